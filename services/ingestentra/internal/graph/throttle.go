package graph

import (
	"context"
	"math"
	"net/http"
	"strconv"
	"time"

	"github.com/permsync/permsync/pkg/apiclient"
)

// refill is how long Graph's budget takes to regain a tenth.
const refill = time.Second

// quota reads how much of the budget is used, which Graph tells only past 80%.
// Ordinary reads then pause, and leave the rest to those that decide a revocation.
func (c *Client) quota(resp *http.Response) (apiclient.Quota, bool) {
	used, err := strconv.ParseFloat(resp.Header.Get("X-Ms-Throttle-Limit-Percentage"), 64)
	if err != nil {
		return apiclient.Quota{}, false
	}
	return apiclient.Quota{Limit: 100, Remaining: int(math.Round(100 * max(1-used, 0))), Reset: c.clock.Now().Add(refill)}, true
}

// priority tells Graph which calls to throttle first.
func priority(ctx context.Context, call *Call) string {
	switch {
	case apiclient.IsUrgent(ctx):
		return "high"
	case call.Feature == Directory:
		return "low"
	}
	return "normal"
}
