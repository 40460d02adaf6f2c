package webhooks

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/sandbox/githubsim"
	"github.com/permsync/permsync/sandbox/zitadelsim"
)

func TestOnlyTheHolderOfTheSecretIsHeard(t *testing.T) {
	f := start(t)
	for name, deliver := range map[string]func(key string) delivery{
		"corp": func(key string) delivery { return fromGraph(key, `"resource":"Users/u-1"`) },
		"idp":  func(key string) delivery { return fromZitadel(key, time.Now(), "{}") },
		"hub":  func(key string) delivery { return fromGitHub(key, "organization", "{}") },
		"lab":  func(key string) delivery { return fromGitLab(key, "{}") },
	} {
		for _, forged := range []delivery{deliver(""), deliver(secret + "x"), deliver(secret[:8]), withHeaders("{}"), withHeaders("")} {
			f.post(name, forged, http.StatusUnauthorized)
		}
		wantHints(t, f.hints())
		f.post(name, deliver(secret), http.StatusAccepted)
		wantHints(t, f.hints(), events.Hint{Origin: name})
		if f.counted(name, unauthorized) != 5 || f.counted(name, accepted) != 1 {
			t.Errorf("%s: counted %v refused and %v accepted", name, f.counted(name, unauthorized), f.counted(name, accepted))
		}
	}
}

func TestAZitadelSignatureHoldsForFiveMinutesEitherWay(t *testing.T) {
	f := start(t)
	for offset, want := range map[time.Duration]int{-6: 401, -4: 202, 4: 202, 6: 401} {
		f.post("idp", fromZitadel(secret, time.Now().Add(offset*time.Minute), "{}"), want)
	}
}

func TestGraphsHandshakeIsEchoedAsPlainText(t *testing.T) {
	f := start(t)
	got := f.request(http.MethodPost, "/webhooks/corp?validationToken=a%3a+b", nil, nil)
	if got.status != http.StatusOK || got.body != "a: b" || got.header.Get("Content-Type") != "text/plain" || got.header.Get("X-Content-Type-Options") != "nosniff" {
		t.Errorf("got %+v", got)
	}
	f.post("corp?validationToken="+strings.Repeat("x", maxValidationToken+1), delivery{}, http.StatusRequestEntityTooLarge)
	f.post("hub?validationToken=a", delivery{}, http.StatusUnauthorized)
	wantHints(t, f.hints())
}

func TestABodyOverOneMegabyteGets413(t *testing.T) {
	f := start(t)
	f.post("lab", fromGitLab(secret, strings.Repeat(" ", maxBody)), http.StatusAccepted)
	over := fromGitLab(secret, strings.Repeat(" ", maxBody+1))
	f.post("lab", over, http.StatusRequestEntityTooLarge)
	chunked := io.MultiReader(strings.NewReader(string(over.body)))
	if got := f.request(http.MethodPost, "/webhooks/lab", over.header, chunked); got.status != http.StatusRequestEntityTooLarge {
		t.Errorf("with no length given: %d", got.status)
	}
}

func TestASenderThatWritesAllBeforeItReadsStillGetsThe413(t *testing.T) {
	f := start(t)
	request, err := http.NewRequest(http.MethodPost, "http://localhost/webhooks/lab", strings.NewReader(strings.Repeat(" ", 20<<20)))
	f.must(err)
	conn := f.linger("")
	f.must(request.Write(conn))
	if status, err := bufio.NewReader(conn).ReadString('\n'); !strings.Contains(status, " 413 ") {
		t.Errorf("got %q, %v", status, err)
	}
}

func TestNothingIsServedButPostsToConfiguredWebhooks(t *testing.T) {
	f := start(t)
	for request, want := range map[string]int{
		"GET /": 404, "GET /metrics": 404, "GET /debug/pprof/": 404, "POST /webhooks/": 404, "POST /webhooks/polled": 404,
		"POST /webhooks/hub/x": 404, "POST /webhooks/x/../hub": 404, "GET /webhooks/corp?validationToken=a": 405, "PUT /webhooks/hub": 405,
	} {
		method, path, _ := strings.Cut(request, " ")
		if got := f.request(method, path, nil, nil); got.status != want {
			t.Errorf("%s gives %d, want %d", request, got.status, want)
		}
	}
	if got := f.counted("", notFound); got != 7 {
		t.Errorf("%v requests are counted under no origin, want 7", got)
	}
}

// linger opens a connection that sends the start of a request and no more.
func (f *fixture) linger(start string) net.Conn {
	conn, err := net.Dial("tcp", f.address)
	f.must(err)
	f.Cleanup(func() { _ = conn.Close() })
	_, _ = io.WriteString(conn, start) // it may have been thrown out already
	return conn
}

func TestSlowSendersWhoFillEveryConnectionDoNotKeepARealOneOut(t *testing.T) {
	f := prepare(t, settings)
	origins := originsOf(f.env.Config)
	for _, o := range origins {
		go o.secret.keepFresh(t.Context(), &f.env)
	}
	server := newServer(newReceiver(&f.env, origins), 8, f.env.Log)
	server.ReadHeaderTimeout, server.ReadTimeout = 0, 0 // so that only eviction can make room
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	f.must(err)
	go func() { _ = service.Serve(t.Context(), server, listener, shutdownGrace) }()
	f.address = listener.Addr().String()

	first := f.linger("POST /webh")
	for range 10 {
		f.linger("")
		f.linger("POST /webhooks/lab HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\n{")
	}
	f.post("lab", fromGitLab(secret, "{}"), http.StatusAccepted)
	f.must(first.SetReadDeadline(time.Now().Add(time.Minute)))
	if _, err := io.ReadAll(first); errors.Is(err, os.ErrDeadlineExceeded) {
		t.Error("the oldest connection is still open")
	}
}

func TestUnfinishedLargeBodiesAreBoundedAndDoNotKeepARealOneOut(t *testing.T) {
	f := start(t)
	for range maxLargeBodies + 5 {
		f.linger(fmt.Sprintf("POST /webhooks/lab HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n%*s", maxBody, smallBody+1, ""))
	}
	servicetest.Eventually(t, "the surplus is thrown out", func() bool { return f.counted("lab", incomplete) >= 5 })
	f.post("lab", fromGitLab(secret, strings.Repeat(" ", 3*smallBody)), http.StatusAccepted)
}

func TestASenderIsToldWhenItsHintCannotBePassedOn(t *testing.T) {
	f := start(t)
	f.must(f.env.Bus.JetStream().DeleteStream(t.Context(), bus.Hints.Name))
	f.post("corp", fromGraph(secret, `"resource":"Groups/g-1"`), http.StatusServiceUnavailable)
}

func TestAnyMessageOnTheGrantsSubjectHintsAtEveryZitadelSourceOnce(t *testing.T) {
	f := start(t)
	servicetest.Start(t, f.anotherProcess(), Service)
	for body, person := range map[string]string{
		"": "", "\xff": "", `{"event_type":"something"}`: "", `{"event_type":"user.grant.changed","event_payload":{"userId":"501"}}`: "501",
	} {
		f.must(f.env.Bus.NATS().Publish(grantsChanged, []byte(body)))
		got := f.awaitHints(2)
		if got[0].Origin != "idp" {
			got[0], got[1] = got[1], got[0]
		}
		wantHints(t, got, events.Hint{Origin: "idp", Person: person}, events.Hint{Origin: "polled", Person: person})
	}
}

func TestTheSimulatorsDeliveriesNameWhoChanged(t *testing.T) {
	f := start(t)
	hub := githubsim.New("acme")
	ada := hub.AddUser(githubsim.User{Login: "ada"})
	hub.SetWebhook("http://"+f.address+"/webhooks/hub", secret)
	hub.AddMember("ada")
	id := hub.Deliveries()[0].Header.Get("X-GitHub-Delivery")
	wantHints(t, f.hints(), events.Hint{Origin: "hub", Resource: "org", AccountID: ada.ID, EventID: id})

	idp := zitadelsim.New()
	idp.AddProject(zitadelsim.Project{ID: "200", Roles: []string{"dev"}})
	person := idp.AddUser(zitadelsim.User{Username: "ada"})
	f.must(idp.AddTarget("http://"+f.address+"/webhooks/idp", secret, "user.grant"))
	grant := idp.AddGrant(zitadelsim.Grant{UserID: person, ProjectID: "200", Roles: []string{"dev"}})
	wantHints(t, f.awaitHints(1), events.Hint{Origin: "idp", Person: person, EventID: "1/usergrant/" + grant + "/1"})
}

func TestItListensWithNoWebhookConfigured(t *testing.T) {
	f := prepare(t, `listen: {webhooks: "127.0.0.1:0"}`)
	servicetest.Start(t, f.env, Service)
	f.post("hub", delivery{}, http.StatusNotFound)
}

func TestATakenAddressOrAMissingSecretStopsTheStart(t *testing.T) {
	f := start(t)
	for want, text := range map[string]string{
		"listen.webhooks": strings.Replace(settings, "127.0.0.1:0", f.address, 1),
		"MISSING":         strings.Replace(settings, "HOOK", "MISSING", 1),
	} {
		env := f.anotherProcess()
		env.Config = servicetest.Config(t, text)
		if _, err := service.Start(t.Context(), env, Service); !errors.Is(err, service.ErrSetup) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want a word on %s", err, want)
		}
	}
}

func TestForOneCommandItOpensNoListenerAndJudgesTheSecrets(t *testing.T) {
	f := prepare(t, strings.Replace(settings, "HOOK", "SHORT", 1))
	f.env.OneShot = true
	servicetest.Start(t, f.env, Service)
	got, err := protocol.Diagnose(protocol.Webhooks).Ask(t.Context(), f.env.Bus, bus.Nothing{})
	f.must(err)
	if f.address != "" || len(got) != 4 || got[0].Subject != "corp" || got[0].Verdict != protocol.Warned || got[1].Verdict != protocol.Passed {
		t.Errorf("listening on %q; findings: %+v", f.address, got)
	}
}
