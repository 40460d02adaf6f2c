//go:build real && linux

// Package deploy_test runs the compose stack without Docker. Each container is a
// process with a loopback address and a folder of its own.
package deploy_test

import (
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/compose-spec/compose-go/v2/types"

	"github.com/permsync/permsync/e2e/deploy"
	"github.com/permsync/permsync/e2e/rig"
)

// ownRoot leads each process to its own folder, so that all can read the same
// config while none finds another's secrets.
const ownRoot = "/proc/self/cwd"

var (
	hostAndPort  = regexp.MustCompile(`[a-z0-9.-]+:\d{4}\b`)
	absolutePath = regexp.MustCompile(`(^|[\s"=:])(/(etc|run|data|tmp|prometheus)\b)`)
)

type stack struct {
	*testing.T
	project *types.Project
	// alerted has the name of each alert that was sent to Alertmanager.
	alerted sync.Map
	// hosts has the address of each service, and running its process.
	hosts      map[string]string
	containers map[string]*rig.Rig
	running    map[string]*rig.Process
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newStack(t *testing.T, project *types.Project) *stack {
	s := &stack{
		T: t, project: project,
		hosts: map[string]string{}, containers: map[string]*rig.Rig{}, running: map[string]*rig.Process{},
	}
	subnet := fmt.Sprintf("127.%d.%d.", 1+rand.N(250), rand.N(250))
	for i, name := range project.ServiceNames() {
		s.hosts[name] = fmt.Sprint(subnet, i+1)
	}
	return s
}

// rewrite changes the hosts and paths in something that the service reads.
func (s *stack) rewrite(service, text string) string {
	text = hostAndPort.ReplaceAllStringFunc(text, func(address string) string {
		host, port, _ := strings.Cut(address, ":")
		if host == "0.0.0.0" || host == "127.0.0.1" {
			host = service
		}
		if s.hosts[host] == "" {
			s.Fatalf("%s names %s, which is not in the stack", service, address)
		}
		return s.hosts[host] + ":" + port
	})
	return absolutePath.ReplaceAllString(text, "${1}"+ownRoot+"${2}")
}

func (s *stack) rewriteAll(service string, words []string) (rewritten []string) {
	for _, word := range words {
		rewritten = append(rewritten, s.rewrite(service, word))
	}
	return rewritten
}

// container fills the service's folder with its volumes and secrets, the first time.
func (s *stack) container(name string) *rig.Rig {
	if c := s.containers[name]; c != nil {
		return c
	}
	service := s.project.Services[name]
	c := &rig.Rig{T: s.T, Binary: program(s.T, service.Image), Dir: s.TempDir(), Env: map[string]string{"TMPDIR": s.TempDir()}}
	for variable, value := range service.Environment {
		c.Env[variable] = s.rewrite(name, *value)
	}
	for _, volume := range service.Volumes {
		if volume.Type == types.VolumeTypeBind {
			s.mount(name, volume.Source, c.Path(volume.Target))
		} else {
			must(s, os.MkdirAll(c.Path(volume.Target), 0o700))
		}
	}
	for _, secret := range service.Secrets {
		target := secret.Target
		if !filepath.IsAbs(target) {
			target = filepath.Join("/run/secrets", target)
		}
		s.write(c.Path(target), s.rewrite(name, s.secret(secret.Source)))
	}
	s.containers[name] = c
	return c
}

func (s *stack) mount(service, source, target string) {
	must(s, filepath.WalkDir(source, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && filepath.Base(path) != "rules_test.yaml" {
			s.write(target+strings.TrimPrefix(path, source), s.rewrite(service, deploy.Read(s, path)))
		}
		return err
	}))
}

func (s *stack) write(path, content string) {
	must(s, os.MkdirAll(filepath.Dir(path), 0o700))
	must(s, os.WriteFile(path, []byte(content), 0o600))
}

func (s *stack) secret(name string) string { return deploy.Read(s, s.project.Secrets[name].File) }

// up starts the services all at once, and waits for their health checks.
func (s *stack) up(names ...string) {
	for _, name := range names {
		s.running[name] = s.container(name).Launch(rig.Launch{Args: s.rewriteAll(name, s.project.Services[name].Command)})
	}
	s.awaitHealthy(names...)
}

func (s *stack) awaitHealthy(names ...string) {
	for _, name := range names {
		s.await(name+" is healthy", func() bool { return s.healthy(name) })
	}
}

func (s *stack) healthy(name string) bool {
	if !s.running[name].Running() {
		s.Fatalf("%s has ended:\n%s", name, s.running[name].Log())
	}
	check := s.project.Services[name].HealthCheck
	if check == nil {
		return true
	}
	command := s.rewriteAll(name, check.Test[1:])
	if command[0] == "wget" {
		status, _ := rig.Get(command[len(command)-1])
		return status == http.StatusOK
	}
	return s.container(name).Run(command[1:]...).Status == 0
}

// await's limit is there to name a hang, not to time anything.
func (s *stack) await(what string, condition func() bool) {
	s.Helper()
	for limit := time.After(2 * time.Minute); !condition(); {
		select {
		case <-time.After(250 * time.Millisecond):
		case <-limit:
			s.Fatalf("gave up waiting until %s", what)
		}
	}
}

// cli is `docker compose run --rm cli`.
func (s *stack) cli(args ...string) rig.Result { return s.container("cli").Run(args...) }

func (s *stack) url(service string, port int, path string) string {
	return fmt.Sprintf("http://%s:%d%s", s.hosts[service], port, path)
}
