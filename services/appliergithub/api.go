package appliergithub

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/google/go-github/v62/github"

	"github.com/permsync/permsync/pkg/apiclient"
)

const (
	quotaHeaders = "X-RateLimit-"
	// secondaryWait is what GitHub asks for when a secondary limit names no time.
	secondaryWait = time.Minute
)

// api calls GitHub with one kind of credential.
type api struct {
	http *apiclient.Client
	base *url.URL
}

func newAPI(base *url.URL, options apiclient.Options) *api {
	options.Limit, options.Quota = rateLimit, coreQuota
	return &api{http: apiclient.New(options), base: base}
}

// answer is what is left of a good response once its body has been decoded.
type answer struct {
	header      http.Header
	notModified bool
}

func (a *api) get(ctx context.Context, path string, into any) error {
	return a.send(ctx, http.MethodGet, path, nil, into)
}

func (a *api) send(ctx context.Context, method, path string, body, into any) error {
	_, err := a.call(ctx, method, path, "", body, into)
	return err
}

// call leaves into alone if etag still holds.
func (a *api) call(ctx context.Context, method, path, etag string, body, into any) (answer, error) {
	// A go-github client remembers rate limits and has no switch for that. A new
	// one knows none, which leaves them to apiclient.
	sdk := github.NewClient(a.http.Client)
	sdk.BaseURL, sdk.UserAgent = a.base, "permsync"
	req, err := sdk.NewRequest(method, path, body)
	if err != nil {
		return answer{}, err
	}
	req.Header.Set("Accept", "application/vnd.github+json")
	if etag != "" {
		req.Header.Set("If-None-Match", etag)
	}
	resp, err := sdk.BareDo(ctx, req)
	switch {
	case resp == nil:
		return answer{}, apiclient.Unanswered(err, "GitHub", a.base.Host, "api_url")
	case etag != "" && resp.StatusCode == http.StatusNotModified:
		return answer{header: resp.Header, notModified: true}, nil
	case err != nil:
		return answer{}, newStatusError(req, resp.Response, err)
	}
	defer resp.Body.Close()
	if into != nil {
		if err := decode(resp.Body, into); err != nil {
			return answer{}, fmt.Errorf("%s %s: the answer is not GitHub's (%w); check api_url", method, req.URL.Path, err)
		}
	}
	return answer{header: resp.Header}, nil
}

// decode, unlike go-github, does not take an empty body for an empty list.
func decode(body io.Reader, into any) error {
	var text bytes.Buffer
	if _, err := io.Copy(&text, body); err != nil {
		return err
	}
	if string(bytes.TrimSpace(text.Bytes())) == "null" {
		return errors.New("it is null")
	}
	return json.Unmarshal(text.Bytes(), into)
}

// rateLimit tells a limit from a refusal: both may be a 403.
func rateLimit(resp *http.Response, body []byte, now time.Time) (apiclient.Limit, bool) {
	if resp.StatusCode != http.StatusForbidden && resp.StatusCode != http.StatusTooManyRequests {
		return apiclient.RetryAfter(resp, body, now)
	}
	text := strings.ToLower(string(body))
	if isInvitationCap(text) {
		return apiclient.Limit{}, false
	}
	if wait, named := apiclient.ParseRetryAfter(resp.Header, now); named {
		return apiclient.Limit{Wait: wait}, true
	}
	if quota, ok := apiclient.ParseQuota(resp.Header, quotaHeaders); ok && quota.Remaining == 0 {
		return apiclient.Limit{Wait: max(quota.Reset.Sub(now), time.Second), OneRoute: !isCore(resp)}, true
	}
	limited := resp.StatusCode == http.StatusTooManyRequests || containsAny(text, "rate limit", "abuse detection")
	return apiclient.Limit{Wait: secondaryWait}, limited
}

// coreQuota ignores GraphQL's own quota, for which REST can stand in.
func coreQuota(resp *http.Response) (apiclient.Quota, bool) {
	quota, ok := apiclient.ParseQuota(resp.Header, quotaHeaders)
	return quota, ok && isCore(resp) && resp.StatusCode != http.StatusUnauthorized
}

func isCore(resp *http.Response) bool {
	return cmp.Or(resp.Header.Get(quotaHeaders+"Resource"), "core") == "core"
}

// revalidated is one object, read again at no cost to the quota while it stays the same.
type revalidated[T any] struct{ last atomic.Pointer[tagged[T]] }

type tagged[T any] struct {
	etag  string
	value T
}

func (r *revalidated[T]) get(ctx context.Context, a *api, path string) (T, http.Header, error) {
	last := cmp.Or(r.last.Load(), &tagged[T]{})
	var value T
	answer, err := a.call(ctx, http.MethodGet, path, last.etag, nil, &value)
	if answer.notModified {
		return last.value, answer.header, nil
	}
	if err == nil {
		r.last.Store(&tagged[T]{etag: answer.header.Get("ETag"), value: value})
	}
	return value, answer.header, err
}
