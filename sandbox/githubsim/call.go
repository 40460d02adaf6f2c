package githubsim

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/permsync/permsync/sandbox/wire"
)

// call is one request on its way through the simulator.
type call struct {
	*http.Request
	*caller
	header   http.Header // of the answer
	query    url.Values
	site     site
	settings Settings
	team     *team // the one in the path
	charged  bool
}

type reply struct {
	status int
	body   any
}

type errorJSON struct {
	Message          string       `json:"message"`
	Errors           []detailJSON `json:"errors,omitempty"`
	DocumentationURL string       `json:"documentation_url"`
	Status           string       `json:"status"`
}

type detailJSON struct {
	Resource string `json:"resource"`
	Code     string `json:"code"`
	Field    string `json:"field"`
	Message  string `json:"message,omitempty"`
}

func ok(body any) *reply      { return &reply{http.StatusOK, body} }
func created(body any) *reply { return &reply{http.StatusCreated, body} }
func noContent() *reply       { return &reply{status: http.StatusNoContent} }
func notFound() *reply        { return failure(http.StatusNotFound, "Not Found") }

func failure(status int, message string, details ...detailJSON) *reply {
	return &reply{status, errorJSON{message, details, "https://docs.github.com/rest", strconv.Itoa(status)}}
}

func invalid(resource, code, field, message string) *reply {
	return failure(http.StatusUnprocessableEntity, "Validation Failed", detailJSON{resource, code, field, message})
}

func oneOf[T ~string](value T, allowed ...T) bool {
	return value == "" || slices.Contains(allowed, value)
}

func (c *call) isRead() bool { return c.Method == http.MethodGet || c.Method == http.MethodHead }

// pathID is 0 for anything but a number.
func (c *call) pathID(name string) int64 {
	id, _ := strconv.ParseInt(c.PathValue(name), 10, 64)
	return id
}

// decode leaves v alone when there is no body.
func (c *call) decode(v any) *reply {
	err := json.NewDecoder(c.Body).Decode(v)
	if err == nil || errors.Is(err, io.EOF) {
		return nil
	}
	if mistyped, isType := errors.AsType[*json.UnmarshalTypeError](err); isType {
		return failure(http.StatusUnprocessableEntity, fmt.Sprintf("Invalid request.\n\nFor 'properties/%s', a %s is not allowed.", mistyped.Field, mistyped.Value))
	}
	return failure(http.StatusBadRequest, "Problems parsing JSON")
}

func (s *Server) send(w http.ResponseWriter, c *call, r *reply) {
	if r.body == nil {
		w.WriteHeader(r.status)
		return
	}
	if encoded, isEncoded := r.body.(json.RawMessage); isEncoded {
		wire.RawJSON(w, r.status, encoded)
		return
	}
	body, err := json.Marshal(r.body)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	if r.status == http.StatusOK && c.isRead() && c.tag(body) {
		s.refund(c)
		if !c.settings.LinkOnNotModified {
			c.header.Del("Link")
		}
		w.WriteHeader(http.StatusNotModified)
		return
	}
	wire.RawJSON(w, r.status, body)
}

// tag sets an ETag that covers the token, the URL and the body but not Link, and reports whether the caller has it.
func (c *call) tag(body []byte) (unchanged bool) {
	sum := sha256.New()
	_, _ = fmt.Fprintln(sum, c.Header.Get("Authorization"), c.URL.RequestURI())
	sum.Write(body)
	tag := fmt.Sprintf(`"%x"`, sum.Sum(nil))
	c.header.Set("ETag", "W/"+tag)
	c.header.Set("Cache-Control", "private, max-age=60, s-maxage=60")
	c.header.Set("Vary", "Accept, Authorization")
	return strings.Contains(c.Header.Get("If-None-Match"), tag)
}

// paged answers with one page of items. Its links lead to numericURL, as GitHub's do.
func paged[T, J any](c *call, numericURL string, items []T, render func(T) J) *reply {
	size, page := min(c.positive("per_page", 30), 100), c.positive("page", 1)
	last := max(1, (len(items)+size-1)/size)
	var links []string
	link := func(rel string, page int) {
		query := c.URL.Query()
		query.Set("page", strconv.Itoa(page))
		links = append(links, fmt.Sprintf(`<%s?%s>; rel="%s"`, numericURL, query.Encode(), rel))
	}
	if page > 1 {
		link("prev", page-1)
	}
	if page < last {
		link("next", page+1)
	}
	if page < last && !c.settings.OmitLastLink {
		link("last", last)
	}
	if page > 1 {
		link("first", 1)
	}
	if links != nil {
		c.header.Set("Link", strings.Join(links, ", "))
	}
	start := min(min(page-1, last)*size, len(items))
	return ok(each(items[start:min(start+size, len(items))], render))
}

func (c *call) positive(parameter string, fallback int) int {
	if n, err := strconv.Atoi(c.query.Get(parameter)); err == nil && n > 0 {
		return n
	}
	return fallback
}
