package notifier

import (
	"fmt"
	"maps"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/sandbox/mailbox"
)

var (
	readFailed = events.Alert{Name: "ReadFailed", Subject: "corp", Tenant: "acme", Severity: events.Warning, Summary: "corp cannot be read"}
	newOwner   = events.Alert{Name: "UnexpectedOwner", Subject: "eve", Severity: events.Critical, Summary: "eve is an owner", Once: true}
)

const (
	readFailedBegan = "[permsync] Alert: ReadFailed (corp)"
	readFailedEnded = "[permsync] Resolved: ReadFailed (corp)"
)

type postedAlert struct {
	Labels, Annotations map[string]string
	StartsAt, EndsAt    time.Time
}

func withOperator(t *testing.T, notify ...string) (*fixture, *mailbox.Server) {
	box := newMailbox(t, mailbox.Options{})
	return setUp(t, box.URL(), append(notify, "operators: ["+ops+"]")...), box
}

// loseReports does what a restart of the embedded server does to a stream in memory.
func (f *fixture) loseReports() {
	f.must(f.env.Bus.JetStream().DeleteStream(f.Context(), bus.Alerts.Name))
	_, err := f.env.Bus.Ensure(f.Context(), bus.Alerts)
	f.must(err)
}

func TestAnIncidentIsMailedOnceAndResolvedOnce(t *testing.T) {
	f, box := withOperator(t)
	f.start()
	f.report("sync", readFailed)
	f.await("the alert is mailed", func() bool { return len(box.Messages()) == 1 })
	reworded := readFailed
	reworded.Summary = "still no answer"
	f.report("sync", reworded, reworded)
	f.report("other")
	f.report("sync")
	f.await("its end is mailed", func() bool { return len(box.Messages()) == 2 })
	f.report("sync", readFailed)
	f.group.Stop()
	f.wantSubjects(box.Messages(), readFailedBegan, readFailedEnded, readFailedBegan)
	f.wantIn(box.Messages()[0].Text, readFailed.Summary)
}

func TestRestartsRepeatNothing(t *testing.T) {
	f, box := withOperator(t)
	for _, set := range [][]events.Alert{{readFailed}, {readFailed}, {}, {}} {
		f.report("sync", set...)
		f.oneShot()
		f.loseReports()
		f.oneShot() // a command in which the reporter takes no part
	}
	f.wantSubjects(box.Messages(), readFailedBegan, readFailedEnded)
}

func TestAlertsThatStartTogetherShareAMail(t *testing.T) {
	f, box := withOperator(t)
	f.start()
	var many []events.Alert
	for i := range 150 {
		many = append(many, events.Alert{Name: "WriteFailed", Subject: fmt.Sprint("team/", i)})
	}
	f.report("writes", many...)
	f.report("owners", newOwner)
	f.group.Stop()
	f.wantSubjects(box.Messages(), "[permsync] Alert: UnexpectedOwner (eve) and 150 more")
	f.wantIn(box.Messages()[0].Text, "team/98", "And 51 more")
}

func TestSomethingThatHappenedOnceIsMailedHoweverLateAndNeverResolved(t *testing.T) {
	f, box := withOperator(t)
	box.Refuse(ops, 451)
	f.report("owners", newOwner)
	f.oneShot()
	f.report("owners")
	box.Refuse(ops, 0)
	f.oneShot()
	f.report("owners", newOwner)
	f.oneShot()
	f.report("owners")
	f.oneShot()
	f.wantSubjects(box.Messages(), "[permsync] Alert: UnexpectedOwner (eve)", "[permsync] Alert: UnexpectedOwner (eve)")
}

func TestAFailingChannelDelaysNoOtherAndCatchesUp(t *testing.T) {
	box, up, down := newMailbox(t, mailbox.Options{}), newEndpoint[[]postedAlert](t), newEndpoint[[]postedAlert](t)
	box.Refuse(ada, 451)
	down.status.Store(http.StatusBadGateway)
	f := setUp(t, box.URL(), "operators: ["+ada+", "+bob+"]", "alertmanager: ['"+down.URL+"', '"+up.URL+"']")
	f.start()
	f.report("sync", readFailed)
	f.await("the working channels know", func() bool { return len(box.To(bob)) == 1 && len(up.got()) > 0 && box.Refused() > 0 })
	box.Refuse(ada, 0)
	down.status.Store(0)
	f.await("the others know", func() bool { return len(box.To(ada)) == 1 && len(down.got()) > 0 })
	f.group.Stop()
	f.wantSubjects(box.Messages(), readFailedBegan, readFailedBegan)
}

func TestAlertmanagerIsRemindedWhileAnAlertFiresAndToldOfItsEnd(t *testing.T) {
	manager := newEndpoint[[]postedAlert](t)
	f := setUp(t, "", "alertmanager: ['"+manager.URL+"']")
	latest := func() []postedAlert { got := manager.got(); return got[len(got)-1] }
	f.start()
	f.report("sync", readFailed)
	f.await("it is sent again later", func() bool { return len(manager.got()) > 1 && latest()[0].EndsAt.After(manager.got()[0][0].EndsAt) })
	first := manager.got()[0][0]
	want := map[string]string{
		"alertname": "ReadFailed", "service": "permsync", "severity": "warning", "subject": "corp", "tenant": "acme", "incident": first.Labels["incident"],
	}
	if !maps.Equal(first.Labels, want) || first.Annotations["summary"] != readFailed.Summary || !first.EndsAt.After(f.clock.Now()) {
		t.Errorf("first: %+v", first)
	}

	f.report("sync")
	f.group.Stop()
	f.report("sync", readFailed)
	f.oneShot()
	got := latest()
	if len(got) != 2 || !maps.Equal(got[0].Labels, want) || got[0].EndsAt.After(f.clock.Now()) || !got[0].StartsAt.Equal(first.StartsAt) {
		t.Fatalf("the end is not repeated: %+v", got)
	}
	if got[1].Labels["incident"] == want["incident"] || got[1].EndsAt.Before(f.clock.Now().Add(24*time.Hour)) {
		t.Errorf("the second incident is not a new one that lasts until the next command: %+v", got[1])
	}
	f.clock.Advance(resendEnded)
	f.oneShot()
	if len(latest()) != 1 {
		t.Errorf("the end is repeated for ever: %+v", latest())
	}
}

func TestAlertsGoOutWhileNothingCanBeStored(t *testing.T) {
	f, box := withOperator(t)
	_, err := f.env.Bus.Bucket(f.Context(), jetstream.KeyValueConfig{Bucket: bucketName, MaxBytes: 1})
	f.must(err)
	f.start()
	f.report("sync", readFailed)
	f.await("it is mailed and not stored", func() bool { return len(box.Messages()) == 1 && strings.Contains(f.log.String(), "cannot be stored") })
	f.report("sync", readFailed)
	f.report("sync")
	f.group.Stop()
	f.wantSubjects(box.Messages(), readFailedBegan, readFailedEnded)
}

func TestIncidentsFromALaterReleaseAreLeftUntouched(t *testing.T) {
	f, box := withOperator(t)
	bucket, err := f.env.Bus.Bucket(f.Context(), jetstream.KeyValueConfig{Bucket: bucketName})
	f.must(err)
	later, _ := bus.Pack(map[string]any{"format": stateFormat + 1, "incidents": "of another shape"})
	revision, err := bucket.Put(f.Context(), stateKey, later[0])
	f.must(err)
	f.report("sync", readFailed)
	f.oneShot()
	f.wantSubjects(box.Messages(), readFailedBegan)
	if entry, err := bucket.Get(f.Context(), stateKey); err != nil || entry.Revision() != revision {
		t.Errorf("the entry was written over: %v", err)
	}
}

func TestIncidentsOfAReporterThatIsGoneEnd(t *testing.T) {
	f, box := withOperator(t)
	f.report("removed-target", readFailed)
	f.oneShot()
	f.loseReports()
	f.start()
	f.clock.Advance(reporterPatience)
	f.await("its end is mailed", func() bool { return len(box.Messages()) == 2 })
	f.wantSubjects(box.Messages(), readFailedBegan, readFailedEnded)
}

func TestIncidentsAreBounded(t *testing.T) {
	var list incidents
	report := events.Alerts{Reporter: "flood"}
	for i := range maxIncidents + 5 {
		report.Firing = append(report.Firing, events.Alert{Name: "WriteFailed", Subject: fmt.Sprint(i), Summary: strings.Repeat("é", maxSummary)})
	}
	if began, _, ignored := list.reconcile(report, time.Now()); len(began) != maxIncidents || ignored != 5 || len(began[0].Summary) > maxSummary+3 {
		t.Errorf("%d began and %d were ignored", len(began), ignored)
	}
	if _, err := encode(list); err != nil {
		t.Error(err)
	}
}

func TestAServiceCannotResolveTheAlertsOfAnother(t *testing.T) {
	f, box := withOperator(t)
	f.start()
	f.report("sync", readFailed)
	allClear := events.New("other", events.AlertsReported, time.Now(), events.Alerts{Reporter: "test.sync"})
	f.must(f.env.Bus.Publish(t.Context(), bus.Subject(bus.Alerts, "other", "sync"), allClear))
	f.group.Stop()
	f.wantSubjects(box.Messages(), readFailedBegan)
}
