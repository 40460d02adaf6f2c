package target

import (
	"context"
	"errors"
	"fmt"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
)

// execute checks, asks for a permit, writes, and believes the answer only if it
// shows the wanted state.
func (w *worker) execute(ctx context.Context, command access.Command) access.Result {
	result := access.Result{Target: w.Endpoint.Name, Command: command, Outcome: access.Found}
	// Waiting out a rate limit here would hold up urgent commands behind this one.
	ctx = apiclient.NoWait(service.Prioritized(ctx, command.Urgent))

	found, err := w.Client.Inspect(ctx, command)
	if err != nil {
		return w.failed(result, access.Failed, err)
	}
	result.Standing = &found
	if !expected(command, found) {
		return result
	}
	if found.Fixed != "" {
		return w.failed(result, access.Failed, &access.Refusal{Reason: found.Fixed, Scope: access.ScopeChange, For: access.Day})
	}

	// The permit's time runs from before we ask, and a stop does not cut it short.
	writing, cancel := context.WithTimeout(context.WithoutCancel(ctx), access.PermitLife)
	defer cancel()
	request := protocol.WriteRequest{Target: w.Endpoint.Name, Command: command, Standing: found}
	if permitted, err := protocol.PermitWrite.Ask(writing, w.env.Bus, request); err != nil {
		return w.failed(result, access.Failed, fmt.Errorf("the intent could not be recorded: %w", err))
	} else if !permitted {
		return result
	}

	after, err := w.Client.Write(writing, command, found)
	w.nextWrite = w.env.Clock.Now().Add(w.WriteInterval)
	if err == nil && !shows(command, after) {
		err = fmt.Errorf("the answer shows the role %q, not %q; it is tried again, and if this lasts, look at the account by hand", after.Role, command.To)
	}
	if err != nil {
		return w.readBack(context.WithoutCancel(ctx), result, err)
	}
	result.Outcome, result.Standing = access.Applied, &after
	return result
}

// readBack finds out what a failed write has left.
func (w *worker) readBack(ctx context.Context, result access.Result, cause error) access.Result {
	refusal, refused := errors.AsType[*access.Refusal](cause)
	if _, throttled := errors.AsType[*apiclient.Throttled](cause); throttled || refused && !refusal.Conflict {
		return w.failed(result, access.Failed, cause)
	}
	ctx, cancel := context.WithTimeout(ctx, access.PermitLife)
	defer cancel()
	result.Standing = nil
	if now, err := w.Client.Inspect(ctx, result.Command); err == nil {
		result.Standing = &now
	}
	if !refused && result.Standing != nil && shows(result.Command, *result.Standing) {
		result.Outcome = access.Applied
		return result
	}
	return w.failed(result, access.Uncertain, cause)
}

func (w *worker) failed(result access.Result, outcome access.Outcome, cause error) access.Result {
	result.Outcome, result.Error = outcome, w.env.Secrets.Redact(cause.Error())
	if throttled, ok := errors.AsType[*apiclient.Throttled](cause); ok {
		result.RetryAt = throttled.Until
	}
	if refusal, ok := errors.AsType[*access.Refusal](cause); ok {
		redacted := *refusal
		redacted.Reason = result.Error
		result.Outcome, result.Refusal = access.Refused, &redacted
	}
	return result
}

// expected reports whether the target is as the command takes it to be.
func expected(command access.Command, found access.Standing) bool {
	switch {
	case command.Action == access.ActionCheck:
		return false
	case command.Action == access.ActionCreate:
		return found.Created == nil
	case command.To == access.None:
		return found.Role == command.From || found.Masked && found.Role != access.None
	}
	// Setting the role of someone who is not an active member would invite them.
	return found.Role == command.From && !found.Outside && !found.Invited && !found.Masked
}

func shows(command access.Command, standing access.Standing) bool {
	if command.Action == access.ActionCreate {
		return standing.Created != nil
	}
	// A seat in a team is never meant to come with an invitation.
	return standing.Shows(command.From, command.To) && (!standing.Outside || command.To == access.None)
}
