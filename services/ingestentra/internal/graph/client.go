// Package graph is the client for Microsoft Graph v1.0: signing in, the calls
// that permsync makes, paging, and errors that say what to do.
package graph

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/jonboulle/clockwork"

	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/service"
)

const (
	maxPages    = 10_000
	maxRestarts = 3
)

// Client calls Graph as one source's application. It is safe for concurrent use.
type Client struct {
	base   string
	http   *apiclient.Client
	login  *login
	bearer *apiclient.Bearer
	clock  clockwork.Clock
}

// New returns a client that has made no request yet. A nil trust uses the
// system's certificate authorities.
func New(env *service.Env, source *config.Source, trust *tls.Config) *Client {
	c := &Client{base: source.GraphURL, clock: env.Clock}
	c.login = &login{source: source, secrets: env.Secrets, http: apiclient.New(apiclient.Options{Clock: env.Clock, TLS: trust})}
	c.bearer = apiclient.NewBearer(env.Clock, c.login.signIn)
	c.http = apiclient.New(apiclient.Options{Authorize: c.bearer.Authorize, Unauthorized: c.bearer.Forget, Quota: c.quota, Clock: env.Clock, TLS: trust})
	return c
}

// SignIn makes sure of a token. Success proves nothing about permissions.
func (c *Client) SignIn(ctx context.Context) error {
	_, err := c.bearer.Token(ctx)
	return err
}

// ForgetToken makes the next call sign in again. A token carries the
// permissions of the moment at which it was issued.
func (c *Client) ForgetToken() { c.bearer.Forget() }

// Close drops idle connections.
func (c *Client) Close() {
	c.http.CloseIdleConnections()
	c.login.http.CloseIdleConnections()
}

// Do sends body and decodes the answer. Either may be nil.
func (c *Client) Do(ctx context.Context, r Request, body, answer any) error {
	if err := c.do(ctx, r, body, answer); err != nil {
		return fmt.Errorf("%s: %w", r.Call.Purpose, err)
	}
	return nil
}

func (c *Client) do(ctx context.Context, r Request, body, answer any) error {
	req, err := c.newRequest(ctx, r, body)
	if err != nil {
		return err
	}
	resp, err := c.http.Do(req)
	if err != nil {
		return apiclient.WithoutURL(err)
	}
	defer resp.Body.Close()
	if resp.StatusCode >= http.StatusMultipleChoices {
		return refusalOf(r.Call, resp, c.clock.Now())
	}
	if answer == nil {
		return nil
	}
	// The body is in memory already, and a decoder would copy it many times over.
	var content bytes.Buffer
	if _, err := io.Copy(&content, resp.Body); err != nil {
		return err
	}
	if err := json.Unmarshal(content.Bytes(), answer); err != nil {
		return fmt.Errorf("the answer is not Graph's (%w); check graph_url", err)
	}
	return nil
}

func (c *Client) newRequest(ctx context.Context, r Request, body any) (*http.Request, error) {
	var payload io.Reader
	if body != nil {
		encoded, err := json.Marshal(body)
		if err != nil {
			return nil, err
		}
		payload = bytes.NewReader(encoded)
	}
	req, err := http.NewRequestWithContext(ctx, r.Call.Method, r.url(c.base), payload)
	if err != nil {
		return nil, err
	}
	req.Header.Set("Accept", "application/json")
	req.Header.Set("X-Ms-Throttle-Priority", priority(ctx, r.Call))
	if body != nil {
		req.Header.Set("Content-Type", "application/json")
	}
	return req, nil
}

// Page is one page of a list. It may be empty and still have a next one.
type Page[T any] struct {
	Items []T    `json:"value"`
	Next  string `json:"@odata.nextLink"`
}

// GetPage reads one page.
func GetPage[T any](ctx context.Context, c *Client, r Request) (Page[T], error) {
	var page Page[T]
	switch err := c.Do(ctx, r, nil, &page); {
	case err != nil:
		return page, err
	case page.Items == nil:
		return page, fmt.Errorf("%s: the answer holds no list; check graph_url", r.Call.Purpose)
	case page.Next != "" && !sameOrigin(page.Next, c.base):
		return page, fmt.Errorf("%s: the next page is on another host than %s, and is not followed; check graph_url", r.Call.Purpose, c.base)
	case page.Next != "" && page.Next == r.Link:
		return page, fmt.Errorf("%s: a page names itself as the next one", r.Call.Purpose)
	}
	return page, nil
}

func sameOrigin(a, b string) bool {
	first, errFirst := url.Parse(a)
	second, errSecond := url.Parse(b)
	host := func(u *url.URL) string { return strings.TrimSuffix(strings.ToLower(u.Host), ":443") }
	return errFirst == nil && errSecond == nil && first.Scheme == second.Scheme && host(first) == host(second)
}

// Fold feeds every item of a list to add, and returns what add has gathered.
// If a page token dies, it starts again with nothing.
func Fold[T, R any](ctx context.Context, c *Client, r Request, add func(*R, T) error) (R, error) {
	var gathered, nothing R
	for pages, restarts := 0, 0; pages < maxPages; pages++ {
		page, err := GetPage[T](ctx, c, r)
		if PageTokenDied(err) && restarts < maxRestarts {
			gathered, r.Link = nothing, ""
			restarts++
			continue
		}
		for i := 0; err == nil && i < len(page.Items); i++ {
			err = add(&gathered, page.Items[i])
		}
		if err != nil {
			return nothing, err
		}
		if r.Link = page.Next; r.Link == "" {
			return gathered, nil
		}
	}
	return nothing, fmt.Errorf("%s: the list does not end within %d pages", r.Call.Purpose, maxPages)
}

// List returns a whole list, in which an item may repeat.
func List[T any](ctx context.Context, c *Client, r Request) ([]T, error) {
	return Fold(ctx, c, r, func(items *[]T, item T) error {
		*items = append(*items, item)
		return nil
	})
}
