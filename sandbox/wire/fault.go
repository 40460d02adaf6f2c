package wire

import (
	"encoding/json"
	"io"
	"net/http"
	"slices"
	"strings"
)

// Fault changes what happens to the requests that it matches. Empty conditions match everything.
type Fault struct {
	Method string
	Path   string                   // a substring of the path plus "?" and the query, escaped or not
	Match  func(*http.Request) bool // may read the body and call the simulator
	Times  int                      // how many requests it takes; 0 is for ever

	Status int // 0, without Drop, leaves the answer to the simulator
	Header http.Header
	Body   string

	AfterEffect bool            // the simulator acts on the request first; the caller still gets the fault
	Drop        bool            // the connection is closed with no answer
	Gate        <-chan struct{} // the request waits until this is closed; with AfterEffect, only its answer does
}

type armedFault struct {
	Fault
	taken int
}

// Inject arms a fault. Where several match a request, the earliest wins.
func (t *Tap) Inject(f Fault) (remove func()) {
	armed := &armedFault{Fault: f}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.faults = append(t.faults, armed)
	return func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.faults = slices.DeleteFunc(t.faults, func(f *armedFault) bool { return f == armed })
	}
}

// ClearFaults removes every fault. Requests already at a gate keep waiting.
func (t *Tap) ClearFaults() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.faults = nil
}

func (t *Tap) takeFault(r *http.Request, body []byte) *Fault {
	t.mu.Lock()
	faults := slices.Clone(t.faults)
	t.mu.Unlock()
	for _, f := range faults {
		rewind(r, body)
		if f.matches(r) && t.claim(f) {
			return &f.Fault
		}
	}
	return nil
}

func (t *Tap) claim(f *armedFault) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	i := slices.Index(t.faults, f)
	if i < 0 {
		return false
	}
	if f.taken++; f.taken == f.Times {
		t.faults = slices.Delete(t.faults, i, i+1)
	}
	return true
}

func (f *Fault) matches(r *http.Request) bool {
	if f.Method != "" && f.Method != r.Method {
		return false
	}
	if !strings.Contains(r.URL.RequestURI(), f.Path) && !strings.Contains(r.URL.Path+"?"+r.URL.RawQuery, f.Path) {
		return false
	}
	return f.Match == nil || f.Match(r)
}

func (f *Fault) serve(w http.ResponseWriter, r *http.Request, next http.Handler) {
	var held Recorder
	if f.AfterEffect {
		next.ServeHTTP(&held, r)
	}
	if f.Gate != nil {
		select {
		case <-f.Gate:
		case <-r.Context().Done():
			return
		}
	}
	if f.Drop {
		panic(http.ErrAbortHandler) // net/http closes the connection and logs nothing
	}
	for name, values := range f.Header {
		w.Header()[http.CanonicalHeaderKey(name)] = slices.Clone(values)
	}
	switch {
	case f.Status != 0:
		if w.Header().Get("Content-Type") == "" && json.Valid([]byte(f.Body)) {
			w.Header().Set("Content-Type", jsonType)
		}
		w.WriteHeader(f.Status)
		_, _ = io.WriteString(w, f.Body)
	case f.AfterEffect:
		held.Replay(w)
	default:
		next.ServeHTTP(w, r)
	}
}
