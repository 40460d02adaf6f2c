package ingestzitadel

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/pkg/service"
)

const (
	largestPage  = 1000
	smallestPage = 10
	maxRows      = 1_000_000
)

var errNotZitadel = errors.New("the answer is not Zitadel's; check url")

// jsonAPI implements api over HTTP and JSON.
type jsonAPI struct {
	base  string
	http  *apiclient.Client
	login *login
	// limit is the largest page that the instance has not refused.
	limit atomic.Int64
}

func newJSONAPI(env *service.Env, source *config.Source) *jsonAPI {
	l := &login{source: source, secrets: env.Secrets, http: apiclient.New(apiclient.Options{Clock: env.Clock})}
	bearer := apiclient.NewBearer(env.Clock, l.signIn)
	c := &jsonAPI{base: source.URL, login: l, http: apiclient.New(apiclient.Options{
		Clock: env.Clock, Authorize: bearer.Authorize,
		Unauthorized: func() {
			bearer.Forget()
			l.forgetCredential()
		},
	})}
	c.limit.Store(largestPage)
	return c
}

func (c *jsonAPI) close() {
	c.http.CloseIdleConnections()
	c.login.http.CloseIdleConnections()
}

// call is a request that only reads. Its method is POST unless it says otherwise.
type call struct {
	method, path, org string
	body              object
}

func (c *jsonAPI) do(ctx context.Context, call call, answer any) error {
	req, err := call.request(apiclient.AsRead(ctx), c.base)
	if err != nil {
		return err
	}
	resp, err := c.http.Do(req)
	if err != nil {
		return apiclient.WithoutURL(err)
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return refusalOf(resp)
	}
	if err := json.NewDecoder(resp.Body).Decode(answer); err != nil {
		return fmt.Errorf("%w (%w)", errNotZitadel, err)
	}
	return nil
}

func (call call) request(ctx context.Context, base string) (*http.Request, error) {
	var payload bytes.Buffer
	if call.body != nil {
		if err := json.NewEncoder(&payload).Encode(call.body); err != nil {
			return nil, err
		}
	}
	req, err := http.NewRequestWithContext(ctx, cmp.Or(call.method, http.MethodPost), base+call.path, &payload)
	if err != nil {
		return nil, err
	}
	req.Header.Set("Content-Type", "application/json")
	if strings.HasPrefix(call.path, "/zitadel.") {
		req.Header.Set("Connect-Protocol-Version", "1")
	}
	if call.org != "" {
		req.Header.Set("X-Zitadel-Orgid", call.org)
	}
	return req, nil
}

func refusalOf(resp *http.Response) *refusal {
	var body struct{ Message string }
	_ = json.NewDecoder(resp.Body).Decode(&body) // a gateway's answer may be anything
	token := strings.TrimPrefix(resp.Request.Header.Get("Authorization"), "Bearer ")
	message := strings.ReplaceAll(body.Message, token, secrets.Hidden)
	return &refusal{status: resp.StatusCode, message: fmt.Sprintf("%.300s", cmp.Or(message, http.StatusText(resp.StatusCode)))}
}

// count is a 64-bit number, which protobuf's JSON writes as a string.
type count int

func (n *count) UnmarshalJSON(text []byte) error {
	parsed, err := strconv.Atoi(strings.Trim(string(text), `"`))
	*n = count(parsed)
	return err
}

// search reads one page, and the total that comes with it.
func search[T any](ctx context.Context, c *jsonAPI, call call) (rows []T, total int, err error) {
	var answer result[T]
	if err := c.do(ctx, call, &answer); err != nil {
		return nil, 0, err
	}
	if answer.Details == nil {
		return nil, 0, errNotZitadel
	}
	return answer.Rows, int(answer.Details.Total), nil
}

func (c *jsonAPI) pageSize() int { return int(c.limit.Load()) }

// shrinkPages reports whether err refuses pages of the given size, and if so
// makes later ones smaller.
func (c *jsonAPI) shrinkPages(err error, size int) bool {
	if statusOf(err) != http.StatusBadRequest || !strings.Contains(strings.ToLower(err.Error()), "limit") || size <= smallestPage {
		return false
	}
	c.limit.CompareAndSwap(int64(size), int64(size/10))
	return true
}

// wholeList reads every page. Pages come in no stable order and may hide rows,
// so the distinct rows must equal a total that stays the same throughout.
func wholeList[T any](ctx context.Context, c *jsonAPI, id func(T) string, read func(page object) ([]T, int, error)) ([]T, error) {
	var rows []T
	seen, size, total := map[string]bool{}, c.pageSize(), 0
	for offset := 0; offset == 0 || offset < total; offset += size {
		page, counted, err := read(object{"offset": strconv.Itoa(offset), "limit": size, "asc": true})
		switch {
		case c.shrinkPages(err, size):
			return wholeList(ctx, c, id, read)
		case err != nil:
			return nil, err
		case counted > maxRows:
			return nil, fmt.Errorf("the list has %d rows, and the limit is %d", counted, maxRows)
		case offset > 0 && counted != total:
			return nil, fmt.Errorf("%w: its length changed from %d to %d between pages", errIncomplete, total, counted)
		}
		total = counted
		for _, row := range page {
			if !seen[id(row)] {
				seen[id(row)] = true
				rows = append(rows, row)
			}
		}
		if total > size {
			bus.Progress(ctx, fmt.Sprintf("read %d of %d rows from Zitadel", len(rows), total))
		}
	}
	if len(rows) != total {
		return nil, fmt.Errorf("%w: Zitadel counts %d rows and shows %d; if this lasts, %s", errIncomplete, total, len(rows), viewerFix)
	}
	return rows, nil
}
