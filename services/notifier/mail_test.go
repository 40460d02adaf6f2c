package notifier

import (
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/sandbox/mailbox"
)

func (f *fixture) applied(change events.Change) {
	change.Target, change.Account, change.Elevation = "hub", "ada-gh", true
	f.must(f.env.Bus.Publish(f.Context(), bus.Subject(bus.Mail, "reconciler"), events.New("reconciler", events.ChangeApplied, time.Now(), change)))
}

func TestPromotionAndDemotionAreMailedWithTheActivation(t *testing.T) {
	box := newMailbox(t, mailbox.Options{})
	f := setUp(t, box.URL(), "users: true", "from: 'Access <access@example.com>'")
	f.start()
	activation := &events.Activation{End: time.Date(2026, 3, 5, 9, 0, 0, 0, time.UTC), Justification: "rotate keys", Ticket: "INC-7"}
	f.applied(events.Change{To: "owner"}) // no address
	f.applied(events.Change{To: "owner", PersonEmail: ada, PersonName: "Ada Ng", Activation: activation})
	f.applied(events.Change{To: "member", PersonEmail: ada})
	f.await("the queue is empty", func() bool { return f.queued() == 0 })

	got := box.Messages()
	f.wantSubjects(got, "GitHub Owner Access Granted", "GitHub Owner Access Revoked")
	f.wantIn(got[0].Text, "Hi Ada Ng,", "acme-corp", "2026-03-05 09:00:00 UTC", "rotate keys", "INC-7")
	f.wantIn(got[1].HTML, "Hi ada-gh,", "acme-corp", "regular member")
	f.wantIn(got[0].Sender, "access@example.com")
}

func TestNamesStayTextInHeadersAndHTML(t *testing.T) {
	box := newMailbox(t, mailbox.Options{})
	f := setUp(t, box.URL())
	f.applied(events.Change{To: "owner", PersonEmail: ada, PersonName: "<img src=x>\r\n.\r\nZoë\u202e"})
	f.must(f.env.Bus.SendMail(f.Context(), "test", "1", events.Mail{To: []string{bob}, Subject: "Zoë\r\nBcc: eve@example.com =?utf-8?q?=0A?="}))
	for i, to := range []string{"x@example.com\r\nBcc: eve@example.com", "x@example.com, eve@example.com", `"eve@example.com,x"@example.com`} {
		f.mail(fmt.Sprint("odd ", i), to)
	}
	f.oneShot()

	if len(box.Messages()) != 2 || f.counted(byMail, "refused") != 3 {
		t.Fatalf("%v refused, and sent: %+v", f.counted(byMail, "refused"), box.Messages())
	}
	f.wantIn(box.To(ada)[0].HTML, `Hi &lt;img src=x&gt; . Zoë\u202e,`)
	f.wantSubjects(box.To(bob), "Zoë Bcc: eve@example.com = ?utf-8?q?=0A?=")
}

func TestMailGoesOverTLSWithALogin(t *testing.T) {
	for _, implicit := range []bool{false, true} {
		t.Run(fmt.Sprint("implicit=", implicit), func(t *testing.T) {
			settings, trust := certificate(t)
			box := newMailbox(t, mailbox.Options{User: "sync@example.com", Password: "p@ss/w:rd", TLS: settings, Implicit: implicit})
			f := setUp(t, box.URL(), trust)
			f.mail("hello", ada)
			f.oneShot()
			if got := box.To(ada); len(got) != 1 || !got[0].Encrypted || got[0].Sender != "sync@example.com" {
				t.Errorf("got %+v", got)
			}
		})
	}
}

func TestMailWaitsWhileTheServerCannotBeTrustedOrRefusesOurLogin(t *testing.T) {
	settings, trust := certificate(t)
	login := mailbox.Options{User: "sync", Password: "right-password"}
	for name, c := range map[string]struct {
		options mailbox.Options
		notify  []string
		want    string
	}{
		"unknown authority": {mailbox.Options{TLS: settings}, nil, "certificate"},
		"no STARTTLS":       {mailbox.Options{}, []string{trust}, "STARTTLS"},
		"wrong password":    {login, nil, "AUTH"},
	} {
		t.Run(name, func(t *testing.T) {
			box := newMailbox(t, c.options)
			f := setUp(t, strings.Replace(box.URL(), "right-", "wrong-", 1), c.notify...)
			f.mail("hello", ada)
			f.oneShot()
			f.wantIn(f.log.String(), c.want)
			if len(box.Messages()) != 0 || f.queued() != 1 || strings.Contains(f.log.String(), "wrong-password") {
				t.Errorf("%d sent, %d queued", len(box.Messages()), f.queued())
			}
		})
	}
}

func TestOnlyLoopbackMayGoWithoutTLS(t *testing.T) {
	for address, want := range map[string]string{
		"smtp://mail.example.com":              "TLSMandatory",
		"smtp://localhost":                     "TLSOpportunistic",
		"smtp://localhost?starttls=off":        "NoTLS",
		"smtp://mail.example.com?starttls=off": "",
	} {
		u, _ := url.Parse(address)
		got := ""
		if server, err := newSMTPServer(u, "", nil); err == nil {
			client, _ := server.(smtpServer).client(t.Context())
			got = client.TLSPolicy()
		}
		if got != want {
			t.Errorf("%s has the policy %q, want %q", address, got, want)
		}
	}
}

func TestAFailingRecipientDelaysNobodyAndGetsTheirMailInOrder(t *testing.T) {
	box := newMailbox(t, mailbox.Options{})
	box.Refuse(ada, 451)
	f := setUp(t, box.URL())
	f.start()
	f.mail("first", ada, bob)
	f.await("Bob has his, and Ada's was retried", func() bool { return len(box.To(bob)) == 1 && box.Refused() >= 2 })
	f.mail("second", ada)
	box.Refuse(ada, 0)
	f.await("the queue is empty", func() bool { return f.queued() == 0 })
	f.wantSubjects(box.To(ada), "first", "second")
	f.wantSubjects(box.To(bob), "first")
}

func TestAPermanentRefusalIsLoggedCountedAndDropped(t *testing.T) {
	box := newMailbox(t, mailbox.Options{})
	box.Refuse(ada, 550)
	f := setUp(t, box.URL())
	f.mail("hello", ada, bob)
	f.oneShot()
	f.wantIn(f.log.String(), "refused for good")
	if box.Refused() != 1 || f.counted(byMail, "refused") != 1 || f.queued() != 0 || len(box.To(bob)) != 1 {
		t.Errorf("%d refused, %d queued, %d sent", box.Refused(), f.queued(), len(box.Messages()))
	}
}

func TestWhatOneRunCannotSendTheNextDoes(t *testing.T) {
	box := newMailbox(t, mailbox.Options{})
	box.Refuse(ada, 451)
	f := setUp(t, box.URL())
	f.mail("first", ada, bob)
	f.oneShot()
	f.mail("second", ada)
	f.oneShot()
	box.Refuse(ada, 0)
	f.oneShot()
	f.oneShot()
	f.wantSubjects(box.To(ada), "first", "second")
	f.wantSubjects(box.To(bob), "first")
}

func TestASilentServerDoesNotHoldUpAStopOrTheOtherChannel(t *testing.T) {
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = silent.Close() })
	manager := newEndpoint[[]postedAlert](t)
	f := setUp(t, "smtp://"+silent.Addr().String(), "operators: ["+ops+"]", "alertmanager: ['"+manager.URL+"']")
	f.mail("hello", ada)
	f.report("sync", readFailed)
	f.oneShot()
	if f.queued() != 1 || len(manager.got()) == 0 || strings.Contains(f.log.String(), "timeout") {
		t.Errorf("%d mails are queued, and Alertmanager got %v", f.queued(), manager.got())
	}
}

func TestTheRelayGetsJSONAndItsKeyIsNeverLogged(t *testing.T) {
	relay := newEndpoint[map[string]string](t)
	f := setUp(t, relay.URL+"/send?sig=s3cret-key")
	f.must(f.env.Bus.SendMail(f.Context(), "test", "1", events.Mail{To: []string{"Ada <" + ada + ">"}, Subject: "a & b", Paragraphs: []string{"<b>\nc"}}))
	for _, status := range []int32{http.StatusServiceUnavailable, http.StatusUnauthorized, http.StatusFound, 0} {
		relay.status.Store(status)
		f.oneShot()
	}
	if got, want := fmt.Sprint(relay.got()), "[map[body:<p>&lt;b&gt;<br>c</p> recipient:ada@example.com subject:a & b]]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}

	relay.status.Store(http.StatusBadRequest)
	f.mail("malformed", ada)
	f.oneShot()
	if f.queued() != 0 {
		t.Error("a mail that the relay calls malformed is kept")
	}
	relay.Close()
	f.mail("unreachable", ada)
	f.oneShot()
	if strings.Contains(f.log.String(), "s3cret") {
		t.Error("the log holds the relay's key")
	}
}

func TestWithNoChannelMailIsDroppedAndAlertsAreOnlyLogged(t *testing.T) {
	f := setUp(t, "")
	f.mail("hello", ada)
	f.must(f.env.Bus.Publish(f.Context(), bus.Subject(bus.Mail, "test"), events.New("test", events.HintReceived, time.Now(), 1)))
	f.report("sync", readFailed)
	f.oneShot()
	f.wantIn(f.log.String(), "ALERT: "+readFailed.Summary, "email_url is not set", "not a mail")
	if _, err := f.env.Bus.JetStream().KeyValue(f.Context(), bucketName); err == nil || f.queued() != 0 {
		t.Errorf("%d mails are queued; opening the bucket gives %v", f.queued(), err)
	}
}

func TestDiagnoseTriesEachChannelAndSendsNothing(t *testing.T) {
	box := newMailbox(t, mailbox.Options{User: "sync", Password: "right-password"})
	relay, good, bad := newEndpoint[any](t), newEndpoint[any](t), newEndpoint[any](t)
	bad.status.Store(http.StatusNotFound)
	for name, c := range map[string]struct {
		url  string
		want protocol.Verdict
	}{
		"smtp":           {box.URL(), protocol.Passed},
		"wrong password": {strings.Replace(box.URL(), "right-", "wrong-", 1), protocol.Failed},
		"relay":          {relay.URL, protocol.Passed},
		"not a URL":      {"smtp://sync:wrong-password%@127.0.0.1", protocol.Failed},
		"other scheme":   {"ftp://127.0.0.1", protocol.Failed},
	} {
		t.Run(name, func(t *testing.T) {
			f := setUp(t, c.url, "alertmanager: ['"+good.URL+"', '"+bad.URL+"']")
			f.start()
			got, err := protocol.Diagnose(protocol.Notifier).Ask(f.Context(), f.env.Bus, bus.Nothing{})
			f.must(err)
			if len(got) != 3 || got[0].Verdict != c.want || got[1].Verdict != protocol.Passed || got[2].Verdict != protocol.Failed || got[2].Fix == "" {
				t.Errorf("findings: %+v", got)
			}
			if len(box.Messages())+len(relay.got())+len(good.got()) > 0 || strings.Contains(fmt.Sprint(got), "-password") {
				t.Errorf("something was sent, or the password is shown: %+v", got)
			}
		})
	}
}
