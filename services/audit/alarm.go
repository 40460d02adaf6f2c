package audit

import (
	"context"
	"slices"

	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
)

// alarm reports one reporter's alerts whenever the set of them changes.
type alarm struct {
	env      *service.Env
	reporter string
	reported bool
	firing   []events.Alert
}

func (a *alarm) set(ctx context.Context, firing ...events.Alert) {
	same := slices.EqualFunc(a.firing, firing, func(x, y events.Alert) bool { return x.Name == y.Name })
	// A service that stays up first resolves what an earlier run has left firing.
	if same && (a.reported || a.env.OneShot) {
		return
	}
	if err := a.env.Bus.ReportAlerts(ctx, protocol.Audit, a.reporter, firing); err != nil {
		a.env.Log.Debug("alerts could not be reported", "error", err)
		return
	}
	a.reported, a.firing = true, firing
}
