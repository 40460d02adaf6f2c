// Package keycloak is a client for the parts of Keycloak's admin API that tenants need.
package keycloak

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/permsync/permsync/pkg/secrets"
)

const (
	maxAnswerSize = 16 << 20
	pageSize      = 100
	maxPages      = 1000
	// A token is dropped this long before its end, so that it cannot expire on the way.
	tokenMargin = 10 * time.Second
)

// Client acts as a service account of the master realm.
type Client struct {
	URL          string
	ClientID     string
	ClientSecret secrets.Ref
	Secrets      *secrets.Resolver
	HTTP         *http.Client

	mu         sync.Mutex
	token      secrets.Secret
	tokenUntil time.Time
}

// Realm returns a handle on a realm, which need not exist.
func (c *Client) Realm(name string) Realm { return Realm{client: c, name: name} }

// Check signs in, and fails unless the service account has the role admin.
// With less it can make a realm, but cannot give anyone in it realm-admin.
func (c *Client) Check(ctx context.Context) error {
	master := c.Realm("master")
	app, _, err := master.FindApp(ctx, c.ClientID)
	if err != nil {
		return err
	}
	account, err := get[User](ctx, master, route("clients", app.ID, "service-account-user"))
	if err != nil {
		return err
	}
	roles, err := get[[]role](ctx, master, route("users", account.ID, "role-mappings", "realm", "composite"))
	if err == nil && !slices.ContainsFunc(roles, func(ro role) bool { return ro.Name == "admin" }) {
		return fmt.Errorf("%s lacks the role admin", account.Username)
	}
	return err
}

type tokenAnswer struct {
	AccessToken string `json:"access_token"`
	ExpiresIn   int    `json:"expires_in"`
	SessionID   string `json:"session_state"`
}

func (c *Client) requestToken(ctx context.Context, realm string, form url.Values) (tokenAnswer, error) {
	var answer tokenAnswer
	address := c.address("/realms/" + url.PathEscape(realm) + "/protocol/openid-connect/token")
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, address, strings.NewReader(form.Encode()))
	if err != nil {
		return answer, err
	}
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	_, err = c.send(req, &answer)
	return answer, err
}

func (c *Client) adminToken(ctx context.Context) (secrets.Secret, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Now().Before(c.tokenUntil) {
		return c.token, nil
	}
	answer, err := c.signIn(ctx)
	if IsRefusal(err) {
		c.Secrets.Forget(c.ClientSecret)
		answer, err = c.signIn(ctx)
	}
	if err != nil {
		// Not wrapped: a 404 from here must never read as "that user is gone".
		return secrets.Secret{}, fmt.Errorf("sign in to Keycloak as client %s: %s; check breakglass.keycloak in the config", c.ClientID, err.Error())
	}
	c.token = secrets.New(answer.AccessToken)
	c.tokenUntil = time.Now().Add(time.Duration(answer.ExpiresIn)*time.Second - tokenMargin)
	return c.token, nil
}

func (c *Client) signIn(ctx context.Context) (tokenAnswer, error) {
	secret, err := c.Secrets.Get(ctx, c.ClientSecret)
	if err != nil {
		return tokenAnswer{}, err
	}
	return c.requestToken(ctx, "master", url.Values{
		"grant_type": {"client_credentials"}, "client_id": {c.ClientID}, "client_secret": {secret.Reveal()},
	})
}

func (c *Client) dropToken() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.tokenUntil = time.Time{}
}

// call makes a request below /admin/realms, and returns the id of what it created, if anything.
// A token lists the realms that existed when it was issued, so a refusal earns one more try with a new one.
func (c *Client) call(ctx context.Context, method, route string, in, out any) (string, error) {
	for retried := false; ; retried = true {
		token, err := c.adminToken(ctx)
		if err != nil {
			return "", err
		}
		id, err := c.callAs(ctx, token, method, route, in, out)
		if retried || !hasStatus(err, http.StatusUnauthorized, http.StatusForbidden) {
			return id, err
		}
		c.dropToken()
	}
}

func (c *Client) callAs(ctx context.Context, token secrets.Secret, method, route string, in, out any) (string, error) {
	var body bytes.Buffer
	if in != nil {
		if err := json.NewEncoder(&body).Encode(in); err != nil {
			return "", err
		}
	}
	req, err := http.NewRequestWithContext(ctx, method, c.address("/admin/realms"+route), &body)
	if err != nil {
		return "", err
	}
	req.Header.Set("Authorization", "Bearer "+token.Reveal())
	req.Header.Set("Content-Type", "application/json")
	return c.send(req, out)
}

func (c *Client) send(req *http.Request, out any) (createdID string, err error) {
	resp, err := c.HTTP.Do(req)
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()
	body := io.LimitReader(resp.Body, maxAnswerSize)
	if resp.StatusCode >= http.StatusMultipleChoices {
		return "", newError(req, resp.StatusCode, body)
	}
	if out != nil {
		if err := json.NewDecoder(body).Decode(out); err != nil {
			return "", fmt.Errorf("read the answer to %s %s: %w", req.Method, req.URL.Path, err)
		}
	}
	return path.Base(resp.Header.Get("Location")), nil
}

func (c *Client) address(route string) string { return strings.TrimSuffix(c.URL, "/") + route }

// route joins segments into a path, escaping each.
func route(segments ...string) string {
	var joined strings.Builder
	for _, segment := range segments {
		joined.WriteString("/" + url.PathEscape(segment))
	}
	return joined.String()
}

func get[T any](ctx context.Context, r Realm, route string) (T, error) {
	var out T
	_, err := r.client.call(ctx, http.MethodGet, r.route()+route, nil, &out)
	return out, err
}

// list reads every page of a listing.
func list[T any](ctx context.Context, r Realm, route string) ([]T, error) {
	return listUntil(ctx, r, route, nil, func(T) bool { return false })
}

// listUntil reads a listing up to, and without, the first item for which stop is true.
func listUntil[T any](ctx context.Context, r Realm, route string, filter url.Values, stop func(T) bool) ([]T, error) {
	var items []T
	for page := range maxPages {
		query := url.Values{"first": {strconv.Itoa(page * pageSize)}, "max": {strconv.Itoa(pageSize)}}
		maps.Copy(query, filter)
		batch, err := get[[]T](ctx, r, route+"?"+query.Encode())
		if err != nil {
			return nil, err
		}
		for _, item := range batch {
			if stop(item) {
				return items, nil
			}
			items = append(items, item)
		}
		if len(batch) < pageSize {
			return items, nil
		}
	}
	return nil, fmt.Errorf("%s of realm %s has more than %d entries", route, r.name, maxPages*pageSize)
}
