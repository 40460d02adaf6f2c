package wire_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/permsync/permsync/sandbox/wire"
)

func tapped() (*wire.Tap, http.Handler, *atomic.Int32) {
	tap, served := &wire.Tap{}, &atomic.Int32{}
	return tap, tap.Wrap(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		served.Add(1)
		_, _ = io.Copy(w, r.Body)
	})), served
}

func put(h http.Handler, target, body string) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	h.ServeHTTP(w, httptest.NewRequest(http.MethodPut, target, strings.NewReader(body)))
	return w
}

func TestFaultTakesOnlyMatchingRequestsSoManyTimes(t *testing.T) {
	tap, h, served := tapped()
	tap.Inject(wire.Fault{Method: http.MethodGet, Status: 500})
	tap.Inject(wire.Fault{Path: "page=2", Times: 2, Status: 503})
	var got []int
	for _, target := range []string{"/a?page=1", "/a?page=2", "/a?page=2", "/a?page=2"} {
		put(h, target, "")
	}
	for _, r := range tap.Requests() {
		got = append(got, r.Status)
	}
	if want := []int{200, 503, 503, 200}; !slices.Equal(got, want) || served.Load() != 2 {
		t.Errorf("statuses %v with %d served, want %v with 2", got, served.Load(), want)
	}
}

func TestMatchMayReadTheBodyWithoutUsingItUp(t *testing.T) {
	tap, h, _ := tapped()
	tap.Inject(wire.Fault{Status: 403, Match: func(r *http.Request) bool {
		body, _ := io.ReadAll(r.Body)
		return string(body) == "bob"
	}})
	if ada, bob := put(h, "/", "ada"), put(h, "/", "bob"); ada.Body.String() != "ada" || bob.Code != 403 {
		t.Errorf("ada got %q and bob %d", ada.Body, bob.Code)
	}
}

func TestDropAfterEffectActsAndGivesNoAnswer(t *testing.T) {
	tap, h, served := tapped()
	server := httptest.NewServer(h)
	defer server.Close()
	tap.Inject(wire.Fault{Drop: true, AfterEffect: true})
	resp, err := server.Client().Post(server.URL, "text/plain", strings.NewReader("x"))
	if err == nil {
		resp.Body.Close()
		t.Fatal("the request was answered")
	}
	if logged := tap.Requests()[0]; served.Load() != 1 || logged.Status != 0 || logged.Body != "x" {
		t.Errorf("served %d, logged %+v", served.Load(), logged)
	}
}

func TestGateAndLatencyHoldRequestsSideBySide(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tap, h, served := tapped()
		gate, start := make(chan struct{}), time.Now()
		tap.Inject(wire.Fault{Gate: gate})
		var callers sync.WaitGroup
		for range 3 {
			callers.Go(func() { put(h, "/", "") })
		}
		synctest.Wait()
		if served.Load() != 0 || tap.PeakConcurrency() != 3 {
			t.Errorf("%d served at the gate, peak %d", served.Load(), tap.PeakConcurrency())
		}
		close(gate)
		callers.Wait()
		tap.SetLatency(time.Minute)
		put(h, "/", "")
		if served.Load() != 4 || time.Since(start) != time.Minute {
			t.Errorf("%d served after %v", served.Load(), time.Since(start))
		}
	})
}
