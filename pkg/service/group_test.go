package service_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/bus/bustest"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/service/servicetest"
)

func embedded(t *testing.T) service.Env {
	t.Parallel()
	return servicetest.Env(t, servicetest.Config(t, "mode: dry-run"), map[string]string{"TOKEN": "hunter2-token"})
}

func on(t *testing.T, s *bustest.Server) service.Env {
	env := servicetest.Offline(t, servicetest.Config(t, "mode: dry-run"), nil)
	env.Bus = s.Connect()
	return env
}

// diary takes a line whenever one of its services starts or stops.
type diary chan string

func (d diary) worker(name, label string) service.Definition {
	return service.Definition{Name: name, Run: func(ctx context.Context, env *service.Env) error {
		d <- label + " works"
		env.Ready()
		<-ctx.Done()
		if service.Deposed(ctx) {
			d <- label + " is deposed"
		} else {
			d <- label + " stops"
		}
		return nil
	}}
}

func (d diary) want(t *testing.T, lines ...string) {
	t.Helper()
	for _, want := range lines {
		if got := bustest.Next(t, d); got != want {
			t.Fatalf("%s, want: %s", got, want)
		}
	}
}

func failing(err error) service.Definition {
	return service.Definition{Name: "faulty", Run: func(context.Context, *service.Env) error { return err }}
}

func TestNeededServicesStartInOrderAndStopInReverse(t *testing.T) {
	d := make(diary, 16)
	unneeded := d.worker("b", "b")
	unneeded.Needed = func(*config.Config) bool { return false }
	servicetest.Start(t, embedded(t), d.worker("a", "a"), unneeded, d.worker("c", "c")).Stop()
	d.want(t, "a works", "c works", "c stops", "a stops")
}

func TestAServiceCanPublishAtOnceToALaterOnesStream(t *testing.T) {
	t.Parallel()
	reader := make(diary, 16).worker("reader", "reader")
	reader.Streams = []bus.Stream{bus.Mail}
	env := on(t, bustest.Start(t, server.Options{}))
	env.OneShot = true // so that an error is not retried
	servicetest.Start(t, env, service.Definition{Name: "writer", Run: func(ctx context.Context, env *service.Env) error {
		if err := env.Bus.SendMail(ctx, "writer", "1", events.Mail{}); err != nil {
			return err
		}
		env.Ready()
		<-ctx.Done()
		return nil
	}}, reader)
}

func TestAFailedStartNamesTheServiceAndStopsTheOthers(t *testing.T) {
	d := make(diary, 16)
	_, err := service.Start(t.Context(), embedded(t), d.worker("a", "a"), failing(errors.New("no port")), d.worker("c", "c"))
	if err == nil || err.Error() != "faulty: no port" {
		t.Errorf("got %v", err)
	}
	d.want(t, "a works", "a stops")
}

func TestAServiceThatFailsLaterRunsAgainWithItsMetrics(t *testing.T) {
	env := embedded(t)
	var runs atomic.Int32
	again := make(chan struct{})
	group := servicetest.Start(t, env, service.Definition{Name: "flaky", Run: func(ctx context.Context, env *service.Env) error {
		env.Metrics.MustRegister(prometheus.NewCounter(prometheus.CounterOpts{Name: "permission_sync_test_total", Help: "A test."}))
		env.Ready()
		if runs.Add(1) == 1 {
			return errors.New("a passing fault")
		}
		close(again)
		<-ctx.Done()
		return nil
	}})
	bustest.Next(t, again)
	if _, err := service.Ping("flaky").Ask(t.Context(), env.Bus, bus.Nothing{}); err != nil {
		t.Error(err)
	}
	group.Stop()
	if left, _ := env.Metrics.(prometheus.Gatherer).Gather(); len(left) > 0 {
		t.Errorf("a service that is not at work still shows %v", left)
	}
}

func TestOnASharedBusOnlyASetupErrorStopsTheStart(t *testing.T) {
	t.Parallel()
	env := on(t, bustest.Start(t, server.Options{}))
	var runs atomic.Int32
	_, err := service.Start(t.Context(), env, service.Definition{Name: "early", Run: func(context.Context, *service.Env) error {
		if runs.Add(1) == 1 {
			return errors.New("the others are not up yet")
		}
		return service.SetupError(errors.New("no token"))
	}})
	if !errors.Is(err, service.ErrSetup) || err.Error() != "early: no token" {
		t.Errorf("got %v", err)
	}
}

func TestOneCopyWorksAndAStandbyTakesOverOnlyOnceItHasFinished(t *testing.T) {
	t.Parallel()
	s, d := bustest.Start(t, server.Options{}), make(diary, 16)
	first := servicetest.Start(t, on(t, s), d.worker("worker", "first"))
	servicetest.Start(t, on(t, s), d.worker("worker", "second"))
	first.Stop()
	d.want(t, "first works", "first stops", "second works")
}

func TestAStandbyTakesOverFromACopyThatIsCutOff(t *testing.T) {
	t.Parallel()
	s, d := bustest.Start(t, server.Options{}), make(diary, 16)
	first := on(t, s)
	servicetest.Start(t, first, d.worker("worker", "first"))
	servicetest.Start(t, on(t, s), d.worker("worker", "second"))
	first.Bus.Close()
	d.want(t, "first works", "first is deposed", "second works")
}

func TestStatelessCopiesWorkSideBySide(t *testing.T) {
	t.Parallel()
	s, d := bustest.Start(t, server.Options{}), make(diary, 16)
	for _, label := range []string{"first", "second"} {
		definition := d.worker("worker", label)
		definition.Stateless = true
		servicetest.Start(t, on(t, s), definition)
	}
	d.want(t, "first works", "second works")
}

func TestAfterAReconnectAServiceStartsAfreshWithItsStreams(t *testing.T) {
	t.Parallel()
	s, d := bustest.Start(t, server.Options{}), make(diary, 16)
	env, definition := on(t, s), d.worker("worker", "it")
	definition.Streams = []bus.Stream{bus.Hints}
	servicetest.Start(t, env, definition)
	s.Restart()
	d.want(t, "it works", "it is deposed", "it works")
	if err := env.Bus.Hint(t.Context(), "test", events.Hint{Origin: "corp"}); err != nil {
		t.Error(err)
	}
}

func TestTheEmbeddedServerNeedsNoLease(t *testing.T) {
	env := embedded(t)
	servicetest.Start(t, env, make(diary, 16).worker("worker", "it"))
	for name := range env.Bus.JetStream().KeyValueStoreNames(t.Context()).Name() {
		t.Errorf("there is a bucket %s", name)
	}
}

func TestRequireSecretsNamesEachMissingOneAndAsksNoStore(t *testing.T) {
	env := embedded(t)
	if err := env.RequireSecrets(t.Context(), "", "env:TOKEN", "vault:a#b"); err != nil {
		t.Error(err)
	}
	err := env.RequireSecrets(t.Context(), "env:GONE", "file:gone.pem")
	if !errors.Is(err, service.ErrSetup) || slices.ContainsFunc([]string{"GONE", "gone.pem"}, func(name string) bool { return !strings.Contains(err.Error(), name) }) {
		t.Errorf("got %v", err)
	}
	redacted := env.Redacted(bus.Errorf(bus.CodeForbidden, "bad credential hunter2-token"))
	if bus.CodeOf(redacted) != bus.CodeForbidden || redacted.Error() != "bad credential [hidden]" || env.Redacted(nil) != nil {
		t.Errorf("got %v", redacted)
	}
}
