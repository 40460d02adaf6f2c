package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/plan"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/demo"
	"github.com/permsync/permsync/services/console"
)

const demoTokenName = "PERMSYNC_DEMO_TOKEN"

// stage is a demo's sandbox and the folder that permsync runs in.
type stage struct {
	*demo.Company
	dir, control, token string
	// showroom is nil with --once.
	showroom *demo.Showroom
}

func (a *app) demoCommand() *cobra.Command {
	var once bool
	command := &cobra.Command{
		Use: "demo", Short: "Watch permsync work on a made-up company; needs no account or config", Args: cobra.NoArgs,
		Long: `Run the real services against simulators of Entra ID, Zitadel, GitHub, GitLab and Keycloak.

A short story plays out, and then everything stays up to be tried. Nothing
leaves this machine, and nothing is left on it afterwards.`,
		RunE: func(command *cobra.Command, _ []string) error { return a.demo(command.Context(), once) },
	}
	command.Flags().BoolVar(&once, "once", false, "play the story and exit; the status is 1 if a step did not happen")
	return command
}

func (a *app) demo(ctx context.Context, once bool) error {
	dir, err := os.MkdirTemp("", "permsync-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	st := &stage{Company: demo.NewCompany(), dir: dir, token: rand.Text()}
	if err := st.Listen("127.0.0.1", 0); err != nil {
		return err
	}
	defer st.Close()
	if !once {
		if st.showroom, err = st.OpenShowroom(); err != nil {
			return err
		}
		defer st.showroom.Close()
	}
	if err := a.setStage(st, once); err != nil {
		return err
	}

	running, finish := context.WithCancel(ctx)
	defer finish()
	run := instance{services: st.services(), listens: true}
	if once {
		run = instance{services: servicesNamed(syncers...)}
	}
	run.during = func(ctx context.Context, s *session) error {
		if err := a.tellStory(ctx, st, s); err != nil {
			return err
		}
		if once {
			finish()
			return nil
		}
		if err := st.showroom.Fill(ctx, s.Conn); err != nil {
			return err
		}
		if !a.json {
			a.printTour(st)
		}
		return nil
	}
	if err := a.serve(running, run); err != nil || !once || ctx.Err() == nil {
		return err
	}
	return errors.New("interrupted before the story's end")
}

// services gives the console a button for each of the sandbox's actions.
func (st *stage) services() []service.Definition {
	var buttons []console.DemoAction
	for _, action := range st.Actions() {
		buttons = append(buttons, console.DemoAction{Label: action.Label, Description: action.Description, Do: action.Do})
	}
	all := slices.Clone(services)
	all[slices.IndexFunc(all, func(d service.Definition) bool { return d.Name == protocol.Console })] = console.WithDemo(buttons)
	return all
}

// setStage writes an ordinary config, so that other commands can be tried on the demo.
func (a *app) setStage(st *stage, once bool) error {
	listen, credentials, settings := map[string]string{}, sandbox.Secrets(), demo.Settings()
	for _, name := range []string{"corp", "idp", "hub", "lab"} {
		settings[name+".tenant"] = demo.Tenant
	}
	var err error
	if !once {
		if st.control, err = st.Serve("127.0.0.1:0", st.Control()); err != nil {
			return err
		}
		listen = freeAddresses(map[string]string{"console": "8080", "webhooks": "8081", "metrics": "9464"})
	}
	text := "mode: apply\nlog: {level: error}\n" + st.Connections(settings) + demo.Rules +
		"console:\n  tokens: [{name: visitor, token: \"env:" + demoTokenName + "\", role: platform-admin}]\n"
	if len(listen) > 0 {
		text += fmt.Sprintf("listen: {console: %q, webhooks: %q, metrics: %q}\n", listen["console"], listen["webhooks"], listen["metrics"])
	}
	if !once {
		text += st.showroom.Config()
		maps.Copy(credentials, st.showroom.Secrets())
	}
	files := map[string]string{"mapping.yaml": sandbox.Mapping}
	// The simulators' credentials are printed in their source, and open nothing else.
	for name, value := range credentials {
		files[name], text = value, strings.ReplaceAll(text, "env:"+name, "file:"+name)
	}
	files[config.DefaultFile] = text
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(st.dir, name), []byte(content), 0o600); err != nil {
			return err
		}
	}
	cfg, err := config.Load(filepath.Join(st.dir, config.DefaultFile))
	if err != nil {
		return err
	}
	cfg.NATS.URL = "" // the environment may name a real cluster
	a.secrets.LookupEnv = func(name string) (string, bool) { return st.token, name == demoTokenName }
	a.use(cfg)
	return nil
}

// freeAddresses keeps each usual port if it is free, and else finds another.
func freeAddresses(ports map[string]string) map[string]string {
	addresses := map[string]string{}
	for name, port := range ports {
		listener, err := net.Listen("tcp", "127.0.0.1:"+port)
		if err != nil {
			listener, err = net.Listen("tcp", "127.0.0.1:0")
		}
		if err != nil {
			return nil
		}
		defer listener.Close()
		addresses[name] = listener.Addr().String()
	}
	return addresses
}

func (a *app) tellStory(ctx context.Context, st *stage, s *session) error {
	say := func(format string, args ...any) {
		if !a.json {
			a.say(format, args...)
		}
	}
	say("permsync is running against simulators of a made-up company, and reads them every second.")
	if _, err := a.cycle(ctx, s, protocol.CycleRequest{Apply: true}); err != nil {
		return err
	}
	scenes, err := st.Tell(ctx, demo.Audience{
		Cause: func(scene demo.Scene) {
			say("")
			say("%s", scene.Cause)
		},
		Effect: func(scene demo.Scene) { say("  %.1f s later: %s", scene.Seconds, scene.Effect) },
		Holds: func() []plan.Hold {
			report, _ := protocol.GetPlan.Ask(ctx, s.Conn, protocol.Caller{}) // no answer shows no hold
			return report.Held
		},
	})
	if err != nil {
		return err
	}
	return a.print(scenes, func() {})
}

func (a *app) printTour(st *stage) {
	lines := a.paragraph()
	lines.row("It stays up until you press Ctrl-C. Open the console:")
	lines.row("  http://" + a.config.Listen.Console + "/login?token=" + st.token)
	lines.row("")
	lines.row("Change the sandbox, from the console or another terminal:")
	for _, action := range st.Actions() {
		lines.row("  curl -X POST "+st.control+"/"+action.Name, "# "+action.Description)
	}
	lines.row("")
	lines.row("Look at the result:")
	lines.row("  export PERMSYNC_CONFIG=" + a.config.Path)
	for _, command := range [][2]string{
		{"status", "who is elevated, and what is held"}, {"plan", "the held changes, and how to approve them"},
		{"explain ada", "why she has each role"}, {"audit list", "everything that has happened"},
	} {
		lines.row("  "+os.Args[0]+" "+command[0], "# "+command[1])
	}
	lines.row("  curl "+st.control, "# what the simulated GitHub and GitLab say")
	lines.flush()
}
