package appliergitlab

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/xanzy/go-gitlab"

	"github.com/permsync/permsync/pkg/apiclient"
)

const (
	quotaHeaders = "RateLimit-"
	// limitWindow is how long most limits last. Older servers do not say.
	limitWindow = time.Minute
)

func (c *client) get(ctx context.Context, path string, query url.Values, into any) error {
	_, err := c.call(ctx, http.MethodGet, path, query, nil, into)
	return err
}

// call decodes a good answer, other than 202, into a type of ours: go-gitlab's
// lack some fields, and cannot tell one that is absent from one that is false.
func (c *client) call(ctx context.Context, method, path string, query url.Values, body, into any) (*gitlab.Response, error) {
	req, err := c.sdk.NewRequest(method, path, body, []gitlab.RequestOptionFunc{gitlab.WithContext(ctx)})
	if err != nil {
		return nil, err
	}
	req.URL.RawQuery = query.Encode()
	var text bytes.Buffer
	resp, err := c.sdk.Do(req, &text)
	switch {
	case resp == nil:
		return nil, apiclient.Unanswered(err, "GitLab", c.sdk.BaseURL().Host, "url")
	case err != nil:
		return nil, newStatusError(req.Request, resp.Response, err)
	case into == nil || resp.StatusCode == http.StatusAccepted:
		return resp, nil
	}
	if err = json.Unmarshal(text.Bytes(), into); string(bytes.TrimSpace(text.Bytes())) == "null" {
		err = errors.New("it is null")
	}
	if err != nil {
		return nil, fmt.Errorf("%s %s: the answer is not GitLab's (%w); check url", method, req.URL.Path, err)
	}
	return resp, nil
}

// rateLimit tells the general limit, which stops everything, from that of one route.
func rateLimit(resp *http.Response, body []byte, now time.Time) (apiclient.Limit, bool) {
	limit, limited := apiclient.RetryAfter(resp, body, now)
	if resp.StatusCode != http.StatusTooManyRequests {
		return limit, limited
	}
	quota, told := apiclient.ParseQuota(resp.Header, quotaHeaders)
	spent := told && quota.Remaining == 0
	limit.OneRoute = !spent && bytes.Contains(body, []byte("This endpoint has been requested too many times"))
	if _, named := apiclient.ParseRetryAfter(resp.Header, now); !named {
		if limit.Wait = limitWindow; spent {
			limit.Wait = quota.Reset.Sub(now)
		}
	}
	return limit, true
}
