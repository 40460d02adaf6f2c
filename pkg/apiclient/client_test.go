package apiclient

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/permsync/permsync/sandbox/wire"
)

// service answers 200 to whatever no fault takes.
type service struct {
	wire.Tap
	server *httptest.Server
	client *Client
}

func newService(t *testing.T, options Options) *service {
	options.Backoff = time.Millisecond
	s := &service{client: New(options)}
	s.server = httptest.NewServer(s.Wrap(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})))
	t.Cleanup(s.server.Close)
	return s
}

func (s *service) call(ctx context.Context, method string) (status int, err error) {
	request, err := http.NewRequestWithContext(ctx, method, s.server.URL+"/?secret", nil)
	if err != nil {
		return 0, err
	}
	response, err := s.client.Do(request)
	if err != nil {
		return 0, WithoutURL(err)
	}
	return response.StatusCode, response.Body.Close()
}

func TestReadsAreRetriedAndWritesAreSentOnce(t *testing.T) {
	const get, put = http.MethodGet, http.MethodPut
	unmarked := func(ctx context.Context) context.Context { return ctx }
	soon := http.Header{"Retry-After": {"0.001"}}
	for name, tc := range map[string]struct {
		method           string
		mark             func(context.Context) context.Context
		fault            wire.Fault
		status, requests int
	}{
		"a passing fault":              {get, unmarked, wire.Fault{Status: 502, Times: 2}, 200, 3},
		"a lasting fault":              {get, unmarked, wire.Fault{Status: 502}, 502, maxAttempts},
		"a cut connection":             {get, unmarked, wire.Fault{Drop: true, Times: 1}, 200, 2},
		"a refusal":                    {get, unmarked, wire.Fault{Status: 403}, 403, 1},
		"a short limit":                {get, unmarked, wire.Fault{Status: 429, Header: soon, Times: 2}, 200, 3},
		"a limit that keeps returning": {get, unmarked, wire.Fault{Status: 429, Header: soon}, 0, 2 * maxAttempts},
		"a POST that reads":            {http.MethodPost, AsRead, wire.Fault{Status: 502, Times: 1}, 200, 2},
		"a caller with its own policy": {get, SingleAttempt, wire.Fault{Status: 429}, 429, 1},
		"a failed write":               {put, unmarked, wire.Fault{Status: 503, Header: soon}, 503, 1},
		"a cut write":                  {put, unmarked, wire.Fault{Drop: true}, 0, 1},
		"a redirected write":           {put, unmarked, wire.Fault{Status: 301, Header: http.Header{"Location": {"/moved"}}}, 301, 1},
	} {
		s := newService(t, Options{})
		s.Inject(tc.fault)
		if status, err := s.call(tc.mark(t.Context()), tc.method); status != tc.status || s.RequestCount() != tc.requests {
			t.Errorf("%s: %d (%v) after %d requests, want %d after %d", name, status, err, s.RequestCount(), tc.status, tc.requests)
		}
	}
}

func TestALongLimitFailsAtOnceAndKeepsOtherRequestsHome(t *testing.T) {
	s := newService(t, Options{})
	s.Inject(wire.Fault{Status: http.StatusTooManyRequests, Header: http.Header{"Retry-After": {"1e12"}}})
	for range 2 {
		_, err := s.call(Urgent(t.Context()), http.MethodGet)
		if throttled, ok := errors.AsType[*Throttled](err); !ok || time.Until(throttled.Until) > longestLimit || s.RequestCount() != 1 {
			t.Errorf("%v after %d requests", err, s.RequestCount())
		}
	}
}

func TestTheEndOfTheQuotaIsKeptForUrgentWork(t *testing.T) {
	s := newService(t, Options{Quota: func(resp *http.Response) (Quota, bool) { return ParseQuota(resp.Header, "RateLimit-") }})
	s.Inject(wire.Fault{Header: http.Header{
		"RateLimit-Limit": {"1000"}, "RateLimit-Remaining": {"100"}, "RateLimit-Reset": {strconv.FormatInt(time.Now().Add(time.Hour).Unix(), 10)},
	}})
	if _, err := s.call(t.Context(), http.MethodGet); err != nil {
		t.Fatal(err)
	}
	if _, err := s.call(t.Context(), http.MethodGet); !strings.Contains(fmt.Sprint(err), "kept for revocations") {
		t.Errorf("an ordinary read: %v", err)
	}
	if _, err := s.call(Urgent(t.Context()), http.MethodPut); err != nil {
		t.Errorf("an urgent write: %v", err)
	}
}

func TestARedirectToAnotherHostIsNotFollowed(t *testing.T) {
	s, other := newService(t, Options{}), newService(t, Options{})
	s.Inject(wire.Fault{Status: http.StatusFound, Header: http.Header{"Location": {other.server.URL}}})
	if _, err := s.call(t.Context(), http.MethodGet); err == nil || other.RequestCount() != 0 {
		t.Errorf("%v, and %d requests to the other host", err, other.RequestCount())
	}
}

func TestAServiceThatIsDownIsNoLongerRetried(t *testing.T) {
	s := newService(t, Options{})
	s.Inject(wire.Fault{Status: http.StatusBadGateway})
	for range faultsToStopRetrying {
		s.ResetRequests()
		_, _ = s.call(t.Context(), http.MethodGet)
	}
	if s.RequestCount() != 1 {
		t.Errorf("the last read took %d requests", s.RequestCount())
	}
}

func TestAFaultOfTheNetworkSaysOnceWhatToCheckAndHidesTheQuery(t *testing.T) {
	s := newService(t, Options{})
	s.server.Close()
	_, err := s.call(t.Context(), http.MethodGet)
	if text := fmt.Sprint(WithoutURL(err)); strings.Count(text, "check the URL") != 1 || strings.Contains(text, "secret") {
		t.Error(text)
	}
}
