package audit

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jonboulle/clockwork"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/sandbox/lokisim"
	"github.com/permsync/permsync/sandbox/wire"
)

func startLoki(t *testing.T, settings lokisim.Settings) (*lokisim.Server, string) {
	loki := lokisim.New(settings)
	server := httptest.NewServer(loki)
	t.Cleanup(server.Close)
	return loki, server.URL
}

func lokiFixture(t *testing.T, settings lokisim.Settings, keys string) (*fixture, *lokisim.Server) {
	loki, url := startLoki(t, settings)
	return newFixture(t, fmt.Sprintf("audit: {loki: {url: %q, %s}}", url, keys)), loki
}

func (f *fixture) sink(name string) protocol.SinkState {
	sinks := f.state().Sinks
	return sinks[slices.IndexFunc(sinks, func(s protocol.SinkState) bool { return s.Name == name })]
}

func (f *fixture) awaitSink(name string) protocol.SinkState {
	f.Helper()
	servicetest.Eventually(f, name+" has caught up", func() bool { return f.sink(name).Lag == 0 })
	return f.sink(name)
}

func (f *fixture) awaitFailure(name string) protocol.SinkState {
	f.Helper()
	servicetest.Eventually(f, name+" fails", func() bool { return f.sink(name).Error != "" })
	return f.sink(name)
}

func (f *fixture) awaitAlerts(reporter string, names ...string) (alerts events.Alerts) {
	f.Helper()
	stream, err := f.env.Bus.Ensure(f.Context(), bus.Alerts)
	f.must(err)
	servicetest.Eventually(f, fmt.Sprint("the alerts are ", names), func() bool {
		msg, err := stream.GetLastMsgForSubject(f.Context(), bus.Subject(bus.Alerts, protocol.Audit, reporter))
		var event events.Event
		if err != nil || json.Unmarshal(msg.Data, &event) != nil {
			return false
		}
		alerts, err = events.DataOf[events.Alerts](event)
		return err == nil && slices.EqualFunc(alerts.Firing, names, func(a events.Alert, name string) bool { return a.Name == name })
	})
	return alerts
}

func (f *fixture) metric(name string) float64 {
	families, err := f.env.Metrics.(prometheus.Gatherer).Gather()
	f.must(err)
	for _, family := range families {
		if family.GetName() == name {
			return family.GetMetric()[0].GetGauge().GetValue() + family.GetMetric()[0].GetCounter().GetValue()
		}
	}
	f.Fatalf("there is no metric %s", name)
	return 0
}

func (f *fixture) wantTrail(got []string) {
	f.Helper()
	if want := f.lines(); !slices.Equal(got, want) {
		f.Fatalf("the sink has %d lines that are not the trail's %d", len(got), len(want))
	}
}

func TestLokiGetsEveryLineOnceAcrossRestartsInOneStream(t *testing.T) {
	basic := "Basic " + base64.StdEncoding.EncodeToString([]byte("writer:correct-horse-battery"))
	f, loki := lokiFixture(t, lokisim.Settings{MultiTenant: true, Authorization: basic}, "tenant: acme, username: writer, password: 'env:PASSWORD'")
	f.env.OneShot = true
	batch := grants(time.Now(), 3)
	for _, event := range batch {
		f.start().record(event)
		f.group.Stop()
	}
	f.start().wantTrail(loki.Lines())
	if first := loki.Entries()[0]; first.Tenant != "acme" || first.Stream != `{log="audit", service_name="permsync"}` || !first.Time.Equal(batch[0].Time) {
		t.Errorf("got %+v", first)
	}
	if pushes := loki.RequestCount(); pushes != 3 {
		t.Errorf("%d pushes for three runs", pushes)
	}
}

func TestLokiIsTriedAgainOnAnyAnswerBut204OrARefusal(t *testing.T) {
	for _, fault := range []wire.Fault{
		{Status: lokisim.StatusBlocked}, {Status: 200}, {Status: 302}, {Status: 401}, {Status: 404}, {Status: 429}, {Status: 503}, {Drop: true, AfterEffect: true},
	} {
		t.Run(fmt.Sprint(fault.Status), func(t *testing.T) {
			t.Parallel()
			f, loki := lokiFixture(t, lokisim.Settings{}, "")
			mend := loki.Inject(fault)
			f.start().record(grants(time.Now(), 3)...)
			if state := f.awaitFailure(protocol.Loki); state.Lag != 4 || f.metric("permission_sync_audit_sink_lag_events") != 4 {
				t.Errorf("while failing: %+v", state)
			}
			mend()
			if state := f.awaitSink(protocol.Loki); state.Refused != 0 {
				t.Errorf("afterwards: %+v", state)
			}
			f.wantTrail(loki.Lines())
		})
	}
}

func TestWhatLokiRefusesIsCountedAlertedAndStillInTheTrail(t *testing.T) {
	f, loki := lokiFixture(t, lokisim.Settings{}, "")
	now := time.Now()
	refused := []events.Event{
		applied(now.Add(-2*time.Hour), "behind", 1, "org", "member"),
		applied(now.AddDate(0, 0, -8), "old", 2, "org", "member"),
		applied(now.Add(time.Hour), "ahead", 3, "org", "member"),
		applied(now, strings.Repeat("x", 100<<10), 4, "org", "member"),
	}
	var batch []events.Event
	for _, event := range refused {
		batch = slices.Concat(batch, grants(now, 5), []events.Event{event})
	}
	f.start().record(append(batch, grants(now, 5)...)...)

	if state := f.awaitSink(protocol.Loki); state.Refused != 4 || f.metric("permission_sync_audit_sink_refused_total") != 4 {
		t.Errorf("got %+v, want 4 refused", state)
	}
	taken := slices.DeleteFunc(f.lines(), func(line string) bool {
		return slices.ContainsFunc(refused, func(event events.Event) bool { return strings.Contains(line, event.ID) })
	})
	if got := loki.Lines(); !slices.Equal(got, taken) || len(f.lines()) != len(taken)+4 {
		t.Errorf("Loki has %d lines, want the %d others in order", len(got), len(taken))
	}
	if summary := f.awaitAlerts(protocol.Loki, "AuditEventsRefused").Firing[0].Summary; !strings.Contains(summary, "max entry size") {
		t.Errorf("the alert says %q", summary)
	}
	f.restart()
	if state := f.awaitSink(protocol.Loki); state.Refused != 4 {
		t.Errorf("after a restart: %+v", state)
	}
}

func TestADaysBacklogReachesLokiWholeThoughAnswersAreLost(t *testing.T) {
	f, loki := lokiFixture(t, lokisim.Settings{}, "")
	loki.Inject(wire.Fault{Status: http.StatusBadGateway, AfterEffect: true, Times: 1})
	var backlog []events.Event
	for hours := 24; hours > 0; hours-- {
		backlog = append(backlog, grants(time.Now().Add(-time.Duration(hours)*time.Hour), 2)...)
	}
	f.start().record(backlog...)
	if state := f.awaitSink(protocol.Loki); state.Refused != 0 {
		t.Errorf("got %+v", state)
	}
	f.wantTrail(loki.Lines())
}

func TestAPushTooLargeForLokisLimitsIsSplit(t *testing.T) {
	for _, settings := range []lokisim.Settings{{MaxBody: 8 << 10}, {Burst: 20 << 10}} {
		f, loki := lokiFixture(t, settings, "")
		f.start().record(grants(time.Now(), 60)...)
		if state := f.awaitSink(protocol.Loki); state.Refused != 0 {
			t.Errorf("%+v: got %+v", settings, state)
		}
		f.wantTrail(loki.Lines())
	}
}

func TestALastingOutageIsAlertedWithoutTheCredentialAndResolved(t *testing.T) {
	f, loki := lokiFixture(t, lokisim.Settings{}, "token: 'env:PASSWORD'")
	clock := clockwork.NewFakeClockAt(time.Now())
	f.env.Clock = clock
	mend := loki.Inject(wire.Fault{Status: http.StatusForbidden, Body: "bad token correct-horse-battery"})
	f.start().record(grants(time.Now(), 1)...)
	f.awaitFailure(protocol.Loki)
	f.awaitAlerts(protocol.Loki)

	clock.Advance(alertAfter)
	if summary := f.awaitAlerts(protocol.Loki, "AuditSinkFailing").Firing[0].Summary; !strings.Contains(summary, "403") || strings.Contains(summary, "horse") {
		t.Errorf("the alert says %q", summary)
	}
	mend()
	f.awaitAlerts(protocol.Loki)
}

func TestReplayToLokiReportsWhatIsRefusedAndLeavesThePositionAlone(t *testing.T) {
	f, loki := lokiFixture(t, lokisim.Settings{}, "")
	f.start().record(slices.Concat(grants(time.Now().Add(-3*time.Hour), 2), grants(time.Now(), 3))...)
	f.awaitSink(protocol.Loki)

	done := ask(f, protocol.ReplayTrail, protocol.Replay{To: protocol.Loki})
	if done.Sent != 4 || done.Refused != 2 || !strings.Contains(done.Refusal, "too far behind") {
		t.Errorf("got %+v", done)
	}
	if state := f.sink(protocol.Loki); state.Lag != 0 || state.Refused != 0 {
		t.Errorf("the sink is now %+v", state)
	}
	f.wantTrail(loki.Lines())
}

func TestDiagnoseTriesLokiAndStoresNothing(t *testing.T) {
	for token, want := range map[string]protocol.Verdict{"PASSWORD": protocol.Passed, "WRONG": protocol.Failed} {
		f, loki := lokiFixture(t, lokisim.Settings{Authorization: "Bearer correct-horse-battery"}, "token: 'env:"+token+"'")
		findings := ask(f.start(), protocol.Diagnose(protocol.Audit), bus.Nothing{})
		if got := findings[1]; got.Subject != protocol.Loki || got.Verdict != want || len(loki.Entries()) > 0 {
			t.Errorf("%s: got %+v", token, got)
		}
	}
}
