// Package wire holds what every simulator shares: latency, injected faults, a request log and JSON answers.
package wire

import (
	"bytes"
	"io"
	"net/http"
	"sync"
	"time"
)

const (
	maxLogged     = 50_000
	maxLoggedBody = 16 << 10
	// MaxBody is the largest request body that a Tap lets through.
	MaxBody = 4 << 20
)

// Request is one entry of the request log.
type Request struct {
	Method string
	Path   string // as sent, escapes included
	Query  string
	Status int    // 0 while unanswered, and when the connection was dropped
	Body   string // the first 16 kB
	At     time.Time
}

// Tap stands between a simulator and its callers. The zero value passes everything through.
type Tap struct {
	mu       sync.Mutex
	latency  time.Duration
	faults   []*armedFault
	log      []*Request
	total    int
	inFlight int
	peak     int
}

// SetLatency delays every later request by d.
func (t *Tap) SetLatency(d time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.latency = d
}

// Requests returns the latest 50,000 requests in order of arrival, those still in flight included.
func (t *Tap) Requests() []Request {
	t.mu.Lock()
	defer t.mu.Unlock()
	requests := make([]Request, len(t.log))
	for i, r := range t.log {
		requests[i] = *r
	}
	return requests
}

// RequestCount is the number of requests since the last reset, however many the log has kept.
func (t *Tap) RequestCount() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.total
}

// PeakConcurrency is the most requests that were in flight at once since the last reset.
func (t *Tap) PeakConcurrency() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.peak
}

// InFlight is the number of requests being served now, those waiting at a gate included.
func (t *Tap) InFlight() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.inFlight
}

// ResetRequests empties the log, and starts the count and the peak again.
func (t *Tap) ResetRequests() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.log, t.total, t.peak = nil, 0, t.inFlight
}

// Wrap logs each request, applies the latency and the first matching fault, and otherwise calls next.
func (t *Tap) Wrap(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, err := readBody(w, r)
		entry, latency := t.begin(r, body)
		defer t.end()
		logged := &loggingWriter{ResponseWriter: w, tap: t, entry: entry}
		w = logged
		if err != nil {
			http.Error(w, "the request body is too large or incomplete", http.StatusRequestEntityTooLarge)
			return
		}
		fault := t.takeFault(r, body)
		if !delay(r, latency) {
			return
		}
		rewind(r, body)
		if fault != nil {
			fault.serve(w, r, next)
		} else {
			next.ServeHTTP(w, r)
		}
		if !logged.started && r.Context().Err() == nil {
			w.WriteHeader(http.StatusOK) // as net/http would, but logged
		}
	})
}

func (t *Tap) begin(r *http.Request, body []byte) (*Request, time.Duration) {
	entry := &Request{
		Method: r.Method, Path: r.URL.EscapedPath(), Query: r.URL.RawQuery,
		Body: string(body[:min(len(body), maxLoggedBody)]), At: time.Now(),
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.log) == maxLogged {
		t.log[0] = nil
		t.log = t.log[1:]
	}
	t.log = append(t.log, entry)
	t.total++
	t.inFlight++
	t.peak = max(t.peak, t.inFlight)
	return entry, t.latency
}

func (t *Tap) end() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.inFlight--
}

func readBody(w http.ResponseWriter, r *http.Request) ([]byte, error) {
	if r.Body == nil || r.Body == http.NoBody {
		return nil, nil
	}
	return io.ReadAll(http.MaxBytesReader(w, r.Body, MaxBody))
}

func rewind(r *http.Request, body []byte) {
	r.Body = io.NopCloser(bytes.NewReader(body))
}

// delay reports whether the caller is still there after d.
func delay(r *http.Request, d time.Duration) bool {
	if d <= 0 {
		return true
	}
	select {
	case <-time.After(d):
		return true
	case <-r.Context().Done():
		return false
	}
}

// loggingWriter logs the status before it is sent, so a caller that has its answer finds it in the log.
type loggingWriter struct {
	http.ResponseWriter
	tap     *Tap
	entry   *Request
	started bool
}

func (w *loggingWriter) WriteHeader(status int) {
	if !w.started {
		w.started = true
		w.tap.mu.Lock()
		w.entry.Status = status
		w.tap.mu.Unlock()
	}
	w.ResponseWriter.WriteHeader(status)
}

func (w *loggingWriter) Write(p []byte) (int, error) {
	if !w.started {
		w.WriteHeader(http.StatusOK)
	}
	return w.ResponseWriter.Write(p)
}

func (w *loggingWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
