package breakglass

import (
	"context"
	"sync"
	"time"

	"github.com/permsync/permsync/pkg/bus"
)

const retryEndAfter = 2 * time.Second

// dueGrant is a grant that something has to end.
type dueGrant struct {
	tenantID, grantID string
	dueAt             time.Time
}

func (r *record) pendingEnd() dueGrant { return dueGrant{r.ID, r.Grant.ID, r.Grant.dueAt()} }

func (k *keeper) scheduleEnd(ctx context.Context, r *record) {
	if k.env.OneShot {
		return
	}
	select {
	case k.granted <- r.pendingEnd():
	case <-ctx.Done():
	}
}

// endGrantsOnTime gives each grant a timer of its own, so that its end never
// waits for the checks of other realms. What fell due while permsync was down ends at once.
func (k *keeper) endGrantsOnTime(ctx context.Context, stored []*record) {
	var timers sync.WaitGroup
	defer timers.Wait()
	for _, r := range stored {
		if r.Grant != nil {
			timers.Go(func() { k.endWhenDue(ctx, r.pendingEnd()) })
		}
	}
	for {
		select {
		case g := <-k.granted:
			timers.Go(func() { k.endWhenDue(ctx, g) })
		case <-ctx.Done():
			return
		}
	}
}

func (k *keeper) endWhenDue(ctx context.Context, g dueGrant) {
	for wait := g.dueAt.Sub(k.now()); k.sleep(ctx, wait); wait = retryEndAfter {
		k.lockOutAhead(ctx, g.tenantID, func(open *grant) bool { return open.ID == g.grantID })
		ended := false
		_, err := k.work(ctx, g.tenantID, func(ctx context.Context, t *tenant) error {
			err := t.endGrantIfDue(ctx)
			ended = t.Grant == nil || t.Grant.ID != g.grantID
			return err
		})
		if ended || bus.CodeOf(err) == bus.CodeNotFound {
			return
		}
		if err != nil && ctx.Err() == nil {
			k.env.Log.Error("an emergency grant could not be ended; trying again", "tenant", g.tenantID, "error", err)
		}
	}
}

// lockOutAhead ends the access at once if other work has the tenant, which may be
// waiting for a slow mail server. The rest of the grant's end takes its turn.
func (k *keeper) lockOutAhead(ctx context.Context, tenantID string, isOver func(*grant) bool) {
	r, err := k.records.get(ctx, tenantID)
	if err != nil || r.Grant == nil || !r.Grant.Revealed || !isOver(r.Grant) {
		return
	}
	if s := k.slotOf(tenantID); s.TryLock() {
		s.Unlock()
		return
	}
	t := &tenant{record: r, keeper: k, realm: k.keycloak.Realm(r.Realm)}
	_ = t.lockOut(ctx) // the grant's end does it again, and reports a failure
}

// sleep reports whether the service is still running after d.
func (k *keeper) sleep(ctx context.Context, d time.Duration) bool {
	timer := k.env.Clock.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.Chan():
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
