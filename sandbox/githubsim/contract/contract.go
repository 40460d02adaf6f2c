// Package contract checks the traffic between a client and the GitHub simulator against GitHub's OpenAPI description.
package contract

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/permsync/permsync/sandbox/wire"
)

const descriptionPath = "shared/api/github-openapi.json"

// Checker is a handler that fails the test on a body that breaks the description. It forbids no status.
type Checker struct {
	t           testing.TB
	next        http.Handler
	description *description // nil where the file is absent

	mu   sync.Mutex
	seen map[string]bool
}

// Wrap checks what passes to and from next. Without the description beside the checkout it checks nothing, and logs why.
func Wrap(t testing.TB, next http.Handler) *Checker {
	t.Helper()
	d, err := load()
	if errors.Is(err, fs.ErrNotExist) {
		t.Logf("GitHub traffic is not checked: ../%s is not beside the checkout", descriptionPath)
	} else if err != nil {
		t.Fatalf("load GitHub's OpenAPI description: %v", err)
	}
	return &Checker{t: t, next: next, description: d, seen: map[string]bool{}}
}

// Active reports whether the description was found.
func (c *Checker) Active() bool { return c.description != nil }

// Unexercised lists the described operations that have not yet succeeded, as in "GET /app".
func (c *Checker) Unexercised() []string {
	if !c.Active() {
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	var missing []string
	for pattern := range c.description.operations {
		if !c.seen[pattern] {
			missing = append(missing, pattern)
		}
	}
	slices.Sort(missing)
	return missing
}

// ServeHTTP implements http.Handler.
func (c *Checker) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if !c.Active() || strings.HasSuffix(r.URL.Path, "/graphql") {
		c.next.ServeHTTP(w, r)
		return
	}
	sent, _ := io.ReadAll(r.Body) // what arrived of a broken body fails the check
	r.Body = io.NopCloser(bytes.NewReader(sent))
	var answer wire.Recorder
	c.next.ServeHTTP(&answer, r)
	if err := c.check(r, sent, &answer); err != nil {
		c.t.Errorf("%s %s breaks GitHub's description: %v", r.Method, r.URL, err)
	}
	answer.Replay(w)
}

func (c *Checker) check(r *http.Request, sent []byte, answer *wire.Recorder) error {
	pattern := c.description.match(r)
	operation := c.description.operations[pattern]
	if operation == nil {
		return errors.New("no such operation")
	}
	if err := checkRequest(operation, r, sent); err != nil {
		return fmt.Errorf("request: %w", err)
	}
	if answer.Status/100 == 2 {
		c.mu.Lock()
		c.seen[pattern] = true
		c.mu.Unlock()
	}
	response := operation.Responses.Status(answer.Status)
	// Only the simulator dates its answers. Any other is an injected fault, which is broken on purpose.
	if response == nil || answer.Header().Get("Date") == "" {
		return nil
	}
	if err := checkBody(response.Value.Content, answer.Body.Bytes()); err != nil {
		return fmt.Errorf("answer %d: %w", answer.Status, err)
	}
	return nil
}

func checkRequest(operation *openapi3.Operation, r *http.Request, sent []byte) error {
	for name, values := range r.URL.Query() {
		parameter := operation.Parameters.GetByInAndName(openapi3.ParameterInQuery, name)
		if parameter == nil {
			return fmt.Errorf("no parameter %q", name)
		}
		if allowed := parameter.Schema.Value.Enum; allowed != nil && !slices.Contains(allowed, any(values[0])) {
			return fmt.Errorf("%s=%s is not one of %v", name, values[0], allowed)
		}
	}
	if body := operation.RequestBody; body != nil && (body.Value.Required || len(sent) > 0) {
		return checkBody(body.Value.Content, sent)
	}
	return nil
}

func checkBody(content openapi3.Content, body []byte) error {
	media := content.Get("application/json")
	if media == nil || media.Schema == nil {
		return nil
	}
	var value any
	if err := json.Unmarshal(body, &value); err != nil {
		return err
	}
	err := media.Schema.Value.VisitJSON(value)
	if broken, found := errors.AsType[*openapi3.SchemaError](err); found {
		return fmt.Errorf("at /%s: %s", strings.Join(broken.JSONPointer(), "/"), broken.Reason)
	}
	return err
}

type description struct {
	mux        *http.ServeMux
	operations map[string]*openapi3.Operation // by the mux's pattern
}

var load = sync.OnceValues(func() (*description, error) {
	path, err := locate()
	if err != nil {
		return nil, err
	}
	document, err := openapi3.NewLoader().LoadFromFile(path)
	if err != nil {
		return nil, err
	}
	// An installation's account is a user or an enterprise; this rendering of the description demands both at once.
	account := document.Components.Schemas["installation"].Value.Properties["account"].Value
	account.AnyOf, account.AllOf = account.AllOf, nil
	d := &description{mux: http.NewServeMux(), operations: map[string]*openapi3.Operation{}}
	for path, item := range document.Paths.Map() {
		for method, operation := range item.Operations() {
			dropDiscriminators(operation)
			d.operations[method+" "+path] = operation
			d.mux.Handle(method+" "+path, http.NotFoundHandler())
		}
	}
	return d, nil
})

// dropDiscriminators leaves oneOf to decide by shape: user_view_type is optional, yet kin-openapi would demand it.
func dropDiscriminators(operation *openapi3.Operation) {
	for _, response := range operation.Responses.Map() {
		if media := response.Value.Content.Get("application/json"); media != nil && media.Schema != nil {
			media.Schema.Value.Discriminator = nil
		}
	}
}

func locate() (string, error) {
	dir, err := os.Getwd()
	if err != nil {
		return "", err
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		path := filepath.Join(filepath.Dir(dir), descriptionPath)
		if _, err := os.Stat(path); err == nil {
			return path, nil
		}
	}
	return "", fs.ErrNotExist
}

var (
	numericTeam = regexp.MustCompile(`^/organizations/(\d+)/team/`)
	numericOrg  = regexp.MustCompile(`^/organizations/`)
)

// match takes Enterprise Server's paths and the numeric ones for the operations that they stand for.
func (d *description) match(r *http.Request) (pattern string) {
	path := strings.TrimPrefix(r.URL.EscapedPath(), "/api/v3")
	path = numericOrg.ReplaceAllString(numericTeam.ReplaceAllString(path, "/orgs/$1/teams/"), "/orgs/")
	described := r.Clone(r.Context())
	described.URL.Path, described.URL.RawPath = path, ""
	_, pattern = d.mux.Handler(described)
	return pattern
}
