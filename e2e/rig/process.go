package rig

import (
	"bytes"
	"io"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"time"
)

// hangLimit is there to name a hang, not to time anything.
const hangLimit = 3 * time.Minute

// Process is a run of the binary.
type Process struct {
	rig            *Rig
	command        *exec.Cmd
	stdout, stderr output
	exited         chan struct{}
}

type output struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buffer.Write(p)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buffer.String()
}

// Launch says how to start the binary, beyond what the rig sets.
type Launch struct {
	Args  []string
	Env   map[string]string
	Stdin io.Reader
}

// Launch starts the binary. It is killed at the end of the test, if need be.
func (r *Rig) Launch(launch Launch) *Process {
	r.T.Helper()
	p := &Process{rig: r, command: exec.Command(r.Binary, launch.Args...), exited: make(chan struct{})}
	p.command.Dir, p.command.Stdin, p.command.Stdout, p.command.Stderr = r.Dir, launch.Stdin, &p.stdout, &p.stderr
	env := maps.Clone(r.Env)
	maps.Copy(env, r.Secrets)
	maps.Copy(env, launch.Env)
	for name, value := range env {
		p.command.Env = append(p.command.Env, name+"="+value)
	}
	if err := p.command.Start(); err != nil {
		r.T.Fatal(err)
	}
	go func() {
		_ = p.command.Wait()
		close(p.exited)
	}()
	r.T.Cleanup(func() {
		lasting := p.Running()
		p.Kill()
		r.checkOutput("the output of "+p.String(), []byte(p.Stdout()+p.Log()))
		if lasting && r.T.Failed() {
			r.T.Logf("%s logged:\n%s", p, tail(p.Log()))
		}
	})
	return p
}

func tail(log string) string { return log[max(len(log)-8000, 0):] }

// Start runs `permsync run` with the arguments, and waits until it is ready.
func (r *Rig) Start(args ...string) *Process {
	r.T.Helper()
	p := r.Launch(Launch{Args: append([]string{"run"}, args...)})
	p.AwaitReady(r.Metrics)
	return p
}

// AwaitReady waits until the metrics listener at the URL says that all is started.
func (p *Process) AwaitReady(url string) {
	p.rig.T.Helper()
	p.Await("it is ready", func() bool {
		status, _ := Get(url + "/readyz")
		return status == http.StatusOK
	})
}

// AwaitLog waits until the process has logged the text.
func (p *Process) AwaitLog(text string) {
	p.rig.T.Helper()
	p.Await("it logs "+text, func() bool { return strings.Contains(p.Log(), text) })
}

// Await waits until the condition holds, and fails at once if the process ends first.
func (p *Process) Await(what string, condition func() bool) {
	p.rig.T.Helper()
	p.rig.Eventually(what, func() bool {
		running := p.Running()
		met := condition()
		if !met && !running {
			p.rig.T.Fatalf("%s ended before %s:\n%s", p, what, tail(p.Log()))
		}
		return met
	})
}

// Get returns the status and body at a URL, or 0 if nothing answers.
func Get(url string) (status int, body string) {
	response, err := (&http.Client{Timeout: 30 * time.Second}).Get(url)
	if err != nil {
		return 0, err.Error()
	}
	defer response.Body.Close()
	content, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(content)
}

func (p *Process) String() string { return "permsync " + strings.Join(p.command.Args[1:], " ") }

// Stdout is what the process has printed so far.
func (p *Process) Stdout() string { return p.stdout.String() }

// Log is what the process has written to standard error so far.
func (p *Process) Log() string { return p.stderr.String() }

// Logged counts how often the process has logged the text.
func (p *Process) Logged(text string) int { return strings.Count(p.Log(), text) }

// PID is the process's id.
func (p *Process) PID() int { return p.command.Process.Pid }

// Running reports whether the process has yet to end.
func (p *Process) Running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

// Signal sends the process a signal, unless it has ended.
func (p *Process) Signal(signal os.Signal) { _ = p.command.Process.Signal(signal) }

// Kill ends the process as a power cut would.
func (p *Process) Kill() {
	p.Signal(os.Kill)
	<-p.exited
}

// Stop sends SIGTERM, and fails the test unless the process then exits with 0.
func (p *Process) Stop() {
	p.rig.T.Helper()
	p.Signal(syscall.SIGTERM)
	p.Wait().Expect(0)
}

// Wait waits for the process to end.
func (p *Process) Wait() Result {
	p.rig.T.Helper()
	select {
	case <-p.exited:
	case <-time.After(hangLimit):
		p.Signal(syscall.SIGQUIT)
		<-p.exited
		p.rig.T.Fatalf("%s hangs", p)
	}
	state := p.command.ProcessState
	return Result{process: p, Status: state.ExitCode(), Stdout: p.Stdout(), Stderr: p.Log(), State: state}
}

// AwaitFile waits until the file exists.
func (p *Process) AwaitFile(path string) {
	p.rig.T.Helper()
	p.Await(path+" exists", func() bool {
		_, err := os.Stat(path)
		return err == nil
	})
}
