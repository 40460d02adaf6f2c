package gitlabsim

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
)

const apiPath = "/api/v4"

// call is one request on its way through the simulator.
type call struct {
	*http.Request
	header   http.Header // of the answer
	settings Settings
	web      string // the instance's URL
	params   url.Values
	token    *token
	user     *account
	resource *resource // the one in the path
}

type reply struct {
	status int
	body   any
}

type plainText string

type errorJSON struct {
	Message     any    `json:"message,omitempty"` // a string or an object
	Error       string `json:"error,omitempty"`
	Description string `json:"error_description,omitempty"`
}

func ok(body any) *reply                     { return &reply{http.StatusOK, body} }
func failure(status int, message any) *reply { return &reply{status, errorJSON{Message: message}} }
func forbidden() *reply                      { return failure(http.StatusForbidden, "403 Forbidden") }
func notFound(what string) *reply            { return failure(http.StatusNotFound, "404 "+what+" Not Found") }
func badParam(problem string) *reply         { return &reply{http.StatusBadRequest, errorJSON{Error: problem}} }

func (c *call) isRead() bool { return c.Method == http.MethodGet || c.Method == http.MethodHead }

// readParams merges the query with a form or JSON body. A JSON null reads as "".
func (c *call) readParams() *reply {
	if c.ParseForm() != nil {
		return badParam("the parameters are not well formed")
	}
	c.params = c.Form
	if !strings.HasPrefix(c.Header.Get("Content-Type"), "application/json") {
		return nil
	}
	var body map[string]any
	decoder := json.NewDecoder(c.Body)
	decoder.UseNumber()
	if err := decoder.Decode(&body); err != nil && !errors.Is(err, io.EOF) {
		return badParam("message body does not match declared format")
	}
	for name, value := range body {
		if value == nil {
			value = ""
		}
		c.params.Set(name, fmt.Sprint(value))
	}
	return nil
}

func (c *call) flag(name string) bool {
	set, _ := strconv.ParseBool(c.params.Get(name))
	return set
}

// number is 0 for anything but a number.
func number(text string) int64 {
	n, _ := strconv.ParseInt(strings.TrimSpace(text), 10, 64)
	return n
}

// ids takes name=1,2 and name[]=1&name[]=2 alike.
func (c *call) ids(name string) []int64 {
	var ids []int64
	for _, list := range append(c.params[name+"[]"], c.params[name]...) {
		for id := range strings.SplitSeq(list, ",") {
			ids = append(ids, number(id))
		}
	}
	return ids
}

func (c *call) send(w http.ResponseWriter, r *reply) {
	switch body := r.body.(type) {
	case nil:
		w.WriteHeader(r.status)
	case plainText:
		http.Error(w, string(body), r.status)
	default:
		encoded, _ := json.Marshal(body) // strings and numbers always encode
		if r.status == http.StatusOK && c.isRead() && !c.settings.NoETags {
			c.header.Set("ETag", fmt.Sprintf(`W/"%.16x"`, sha256.Sum256(encoded)))
			if c.Header.Get("If-None-Match") == c.header.Get("ETag") {
				w.WriteHeader(http.StatusNotModified)
				return
			}
		}
		c.header.Set("Content-Type", "application/json") // with no charset: python-gitlab compares it whole
		w.WriteHeader(r.status)
		_, _ = w.Write(encoded)
	}
}
