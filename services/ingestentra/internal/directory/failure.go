package directory

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"

	"github.com/permsync/permsync/services/ingestentra/internal/graph"
)

// failure is why a run ended early, in the stable terms of its record.
type failure struct {
	category, code, summary string
	// stop names the safety stop that it triggers, if any.
	stop string
}

func (f failure) Error() string { return f.summary }

var (
	forbidden = failure{
		category: "permission", code: "graph_forbidden",
		summary: "Grant `Group.Read.All` (application permission) and admin consent for the tenant, then retry.",
	}
	interrupted = failure{
		category: "transient", code: "interrupted",
		summary: "permsync stopped before the run ended. Start another run.",
	}
	tooManyPages = failure{
		category: "unknown", code: "too_many_pages", stop: "max_pages",
		summary: fmt.Sprintf("The safety stop was triggered: there are more than %d pages of groups. Those read so far are cached.", maxPages),
	}
	tooSlow = failure{
		category: "transient", code: "graph_timeout", stop: "max_runtime",
		summary: fmt.Sprintf("The safety stop was triggered: the run lasted %.0f minutes.", maxRuntime.Minutes()),
	}
)

// fail keeps the first failure, unless a later one is a safety stop.
func (r *run) fail(f failure) {
	if r.ErrorCount++; r.ErrorCount == 1 || f.stop != "" {
		r.ErrorCategory, r.ErrorCode, r.ErrorSummary = f.category, f.code, f.summary
		r.SafetyStopTriggered, r.SafetyStopReason = f.stop != "", f.stop
	}
}

// failureOf explains an error that ends the whole run.
func (c *cache) failureOf(ctx context.Context, err error, r *run) failure {
	f, known := errors.AsType[failure](err)
	switch {
	case ctx.Err() != nil:
		return interrupted
	case !known:
		f = failure{category: "unknown", code: "storage_error", summary: "The run cannot be stored: " + err.Error()}
	case f == tooSlow:
		f.summary += fmt.Sprintf(" Retries: %d.", r.RetryCount)
	}
	f.summary = c.env.Secrets.Redact(f.summary)
	return f
}

// graphFailure explains a failed request, and says whether trying again may help.
func graphFailure(err error) (f failure, retry bool) {
	status := graph.StatusOf(err)
	if noToken, ok := errors.AsType[*graph.SignInError](err); ok {
		status = noToken.Status
	}
	network, unreachable := errors.AsType[net.Error](err)
	summary := "Cannot " + err.Error() + "."
	switch {
	case graph.CredentialRefused(err):
		return failure{category: "permission", code: "graph_unauthorized", summary: summary}, false
	case status == http.StatusForbidden:
		return forbidden, false
	case status == http.StatusTooManyRequests || status == http.StatusServiceUnavailable:
		return failure{category: "throttling", code: "graph_throttled", summary: fmt.Sprintf("The last answer was HTTP %d.", status)}, true
	case unreachable && network.Timeout():
		return failure{category: "transient", code: "graph_timeout", summary: "The last request timed out."}, true
	case graph.PageTokenDied(err):
		return failure{category: "transient", code: "graph_error", summary: summary}, true
	case unreachable || status >= http.StatusInternalServerError:
		return failure{category: "transient", code: "graph_error", summary: summary}, false
	}
	return failure{category: "unknown", code: "graph_error", summary: summary}, false
}

func (f failure) exhausted() failure {
	f.stop, f.summary = "retry_exhausted", fmt.Sprintf("The safety stop was triggered after %d retries. %s", maxRetries, f.summary)
	return f
}
