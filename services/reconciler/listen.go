package reconciler

import (
	"context"
	"errors"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
)

// listen connects everything that the reconciler hears to its inbox.
func (r *reconciler) listen() error {
	return errors.Join(
		r.Bus.FollowSnapshots(r.life),
		bus.Follow(r.life, r.Bus, bus.Feed{Stream: bus.Hints}, func(d bus.Delivery[events.Hint]) {
			r.post(func() { r.takeHint(d.Data, d.Event.Time) })
		}),
		bus.Follow(r.life, r.Bus, bus.Feed{Stream: bus.Results}, func(d bus.Delivery[access.Result]) {
			// The subject, unlike the data, is vouched for by the bus's permissions.
			if t := r.target(d.Data.Target); t != nil && d.Subject == t.endpoint.Results() {
				r.post(func() { r.takeResult(t, d.Data) })
			}
		}),
		protocol.RunCycle.Answer(r.life, r.Bus, r.runCycle),
		answer(r, protocol.PermitWrite, r.permit),
		answer(r, protocol.SyncNow, r.syncNow),
		answer(r, protocol.GetPlan, r.currentPlan),
		answer(r, protocol.GetStatus, r.status),
		answer(r, protocol.Approve, r.approve),
		answer(r, protocol.Explain, r.explain),
		answer(r, protocol.FindPeople, r.findPeople),
		answer(r, protocol.CopyLedger, r.copyLedger),
		answer(r, protocol.ReplaceLedger, r.replaceLedger),
		answer(r, protocol.ForgetGrants, r.forget),
		answer(r, protocol.AdoptGrants, r.adopt),
	)
}

// answer has the loop answer a question. The answer is encoded outside the
// loop, so it must share nothing that the loop changes in place.
func answer[Q, A any](r *reconciler, question bus.Question[Q, A], handle func(Q) (A, error)) error {
	return question.Answer(r.life, r.Bus, func(ctx context.Context, argument Q) (A, error) {
		done := make(chan outcome[A], 1)
		r.post(func() {
			value, err := handle(argument)
			done <- outcome[A]{value, err}
		})
		return await(ctx, done)
	})
}

type outcome[A any] struct {
	value A
	err   error
}

func await[A any](ctx context.Context, done <-chan outcome[A]) (A, error) {
	select {
	case result := <-done:
		return result.value, result.err
	case <-ctx.Done():
		var none A
		return none, ctx.Err()
	}
}

// An ingester or applier that does not answer may be starting, or handing over
// to its standby.
const (
	absencePatience = 15 * time.Second
	absenceRetry    = 250 * time.Millisecond
)

// inquire asks another service in the background, and has the loop take the answer.
func inquire[Q, A any](r *reconciler, question bus.Question[Q, A], argument Q, take func(A, error)) {
	go func() {
		ctx := bus.WithProgress(r.life, func(text string) { r.post(func() { r.showProgress(text) }) })
		giveUp := r.Clock.Now().Add(absencePatience)
		value, err := question.Ask(ctx, r.Bus, argument)
		for bus.CodeOf(err) == bus.CodeUnavailable && r.Clock.Now().Before(giveUp) && ctx.Err() == nil {
			r.Clock.Sleep(absenceRetry)
			value, err = question.Ask(ctx, r.Bus, argument)
		}
		r.post(func() { take(value, err) })
	}()
}
