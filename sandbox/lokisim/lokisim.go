// Package lokisim simulates the push API of Loki 3 with its default limits.
package lokisim

import (
	"compress/gzip"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/permsync/permsync/sandbox/wire"
)

// PushPath is the only route.
const PushPath = "/loki/api/v1/push"

// StatusBlocked is Loki's answer while a tenant's ingestion is blocked.
const StatusBlocked = 260

const (
	maxAge      = 7 * 24 * time.Hour
	maxAhead    = 10 * time.Minute
	maxBehind   = time.Hour
	maxLineSize = 256 << 10
	maxLabels   = 15
)

// Settings are what an operator of Loki, or of a proxy before it, can change.
type Settings struct {
	// MultiTenant is auth_enabled. Without it, the tenant is "fake".
	MultiTenant bool
	// Authorization, if set, is the header that a proxy demands.
	Authorization string
	// Blocked drops whatever is pushed.
	Blocked bool
	// MaxBody, if set, is the size of the largest request.
	MaxBody int
	// Burst, if set, is the most bytes of lines that one push may hold.
	Burst int
}

// Entry is a stored line.
type Entry struct {
	Tenant string
	// Stream is the label set, as Loki prints it.
	Stream string
	Time   time.Time
	Line   string
}

// Server is a Loki and its http.Handler. It is safe for concurrent use.
type Server struct {
	wire.Tap

	mu       sync.Mutex
	settings Settings
	entries  []Entry
	stored   map[Entry]bool
	newest   map[[2]string]time.Time // by tenant and stream
}

// New returns a Loki that holds nothing.
func New(settings Settings) *Server {
	return &Server{settings: settings, stored: map[Entry]bool{}, newest: map[[2]string]time.Time{}}
}

// Configure replaces the settings.
func (s *Server) Configure(settings Settings) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.settings = settings
}

// Entries returns what is stored, in order of arrival.
func (s *Server) Entries() []Entry {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.entries)
}

// Lines returns the stored lines, in order of arrival.
func (s *Server) Lines() (lines []string) {
	for _, entry := range s.Entries() {
		lines = append(lines, entry.Line)
	}
	return lines
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.Wrap(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if status, text := s.push(r); status == http.StatusNoContent {
			w.WriteHeader(status)
		} else {
			http.Error(w, text, status)
		}
	})).ServeHTTP(w, r)
}

func (s *Server) push(r *http.Request) (status int, text string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	tenant := "fake"
	if s.settings.MultiTenant {
		tenant = r.Header.Get("X-Scope-OrgID")
	}
	switch {
	case s.settings.Authorization != "" && r.Header.Get("Authorization") != s.settings.Authorization:
		return http.StatusUnauthorized, "authentication error"
	case r.URL.Path != PushPath:
		return http.StatusNotFound, "404 page not found"
	case r.Method != http.MethodPost:
		return http.StatusMethodNotAllowed, ""
	case tenant == "":
		return http.StatusUnauthorized, "no org id"
	case s.settings.MaxBody > 0 && r.ContentLength > int64(s.settings.MaxBody):
		return http.StatusRequestEntityTooLarge, "request body too large"
	}
	streams, err := decode(r)
	if err != nil {
		return http.StatusBadRequest, err.Error()
	}
	return s.ingest(tenant, streams)
}

type stream struct {
	Labels map[string]string `json:"stream"`
	Values []value           `json:"values"`
}

type value struct {
	at   time.Time
	line string
}

func (v *value) UnmarshalJSON(data []byte) error {
	var stamp string
	var metadata map[string]string
	if err := json.Unmarshal(data, &[]any{&stamp, &v.line, &metadata}); err != nil {
		return err
	}
	nanos, err := strconv.ParseInt(stamp, 10, 64)
	v.at = time.Unix(0, nanos).UTC()
	return err
}

func decode(r *http.Request) (streams []stream, err error) {
	if !strings.HasPrefix(r.Header.Get("Content-Type"), "application/json") {
		return nil, fmt.Errorf("snappy: corrupt input (%s is read as protobuf)", r.Header.Get("Content-Type"))
	}
	var body io.Reader = r.Body
	if r.Header.Get("Content-Encoding") == "gzip" {
		if body, err = gzip.NewReader(body); err != nil {
			return nil, err
		}
	}
	var push struct{ Streams []stream }
	err = json.NewDecoder(body).Decode(&push)
	return push.Streams, err
}

// ingest stores the valid entries even where it answers 400 for the others.
func (s *Server) ingest(tenant string, streams []stream) (status int, text string) {
	size := 0
	for _, pushed := range streams {
		for _, v := range pushed.Values {
			size += len(v.line)
		}
	}
	switch {
	case len(streams) == 0:
		return http.StatusUnprocessableEntity, "error at least one valid stream is required for ingestion"
	case s.settings.Blocked:
		return StatusBlocked, "ingestion blocked for user " + tenant
	case s.settings.Burst > 0 && size > s.settings.Burst:
		return http.StatusTooManyRequests, "ingestion rate limit exceeded for user " + tenant
	}
	var objections []string
	for _, pushed := range streams {
		for _, v := range pushed.Values {
			entry := Entry{Tenant: tenant, Stream: printLabels(pushed.Labels), Time: v.at, Line: v.line}
			if objection := s.store(entry, len(pushed.Labels)); objection != "" {
				objections = append(objections, fmt.Sprintf("entry for stream '%s' ignored: %s", entry.Stream, objection))
			}
		}
	}
	if len(objections) > 0 {
		return http.StatusBadRequest, strings.Join(objections[:min(len(objections), 10)], "\n")
	}
	return http.StatusNoContent, ""
}

func (s *Server) store(entry Entry, labels int) (objection string) {
	key := [2]string{entry.Tenant, entry.Stream}
	switch age := time.Since(entry.Time); {
	case labels == 0:
		return "at least one label pair is required per stream"
	case labels > maxLabels:
		return fmt.Sprintf("has %d label names; limit %d", labels, maxLabels)
	case age > maxAge:
		return "timestamp too old"
	case age < -maxAhead:
		return "timestamp too new"
	case len(entry.Line) > maxLineSize:
		return "max entry size exceeded"
	case s.newest[key].Sub(entry.Time) > maxBehind:
		return "entry too far behind"
	case s.stored[entry]:
		return ""
	}
	s.stored[entry], s.entries = true, append(s.entries, entry)
	if entry.Time.After(s.newest[key]) {
		s.newest[key] = entry.Time
	}
	return ""
}

func printLabels(labels map[string]string) string {
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(labels)) {
		pairs = append(pairs, fmt.Sprintf("%s=%q", name, labels[name]))
	}
	return "{" + strings.Join(pairs, ", ") + "}"
}
