package service

import (
	"context"

	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/bus"
)

// Redacted returns err with its class and without any secret, fit to leave the
// service. An outside service may quote our credential in its refusal.
func (env *Env) Redacted(err error) error {
	if err == nil {
		return nil
	}
	return &bus.Error{Code: bus.CodeOf(err), Message: env.Secrets.Redact(err.Error())}
}

// Prioritized lets urgent work use the reserved part of a rate limit.
func Prioritized(ctx context.Context, urgent bool) context.Context {
	if urgent {
		return apiclient.Urgent(ctx)
	}
	return ctx
}
