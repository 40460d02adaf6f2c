package pages

import (
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/services/console/internal/web"
)

// watchCookie names the run that the visitor asked for. Every page tells of
// that run until they have seen its end.
const watchCookie = "run"

const watchPatience = time.Second

func startGroupSync(c *web.Call) error {
	back := tenantPath(c.Tenant, "/groups")
	if c.Text("from") == "runs" {
		back = tenantPath(c.Tenant, "/group-syncs")
	}
	run, err := c.StartGroupSync()
	if err == nil {
		c.SetCookie(watchCookie, c.Tenant+"/"+run.ID, access.Day)
	}
	if err != nil || run.AlreadyActive {
		return conclude(c, back, err, "A group sync was already under way, so no other was started.")
	}
	return redirect(c, back)
}

func stopWatching(c *web.Call) error {
	c.DropCookie(watchCookie)
	return redirect(c, nextPage(c))
}

// watchedRun returns the run to tell of, or nil.
func watchedRun(c *web.Call) *protocol.GroupSync {
	tenant, id, found := strings.Cut(c.Cookie(watchCookie), "/")
	if !found || c.Who.RoleIn(tenant) == "" {
		return nil
	}
	run, err := web.AskWithin(c, watchPatience, protocol.GetGroupSync, protocol.DirectoryItem{Tenant: tenant, ID: id})
	switch {
	case err != nil:
		return nil
	case c.ID() != id:
		return &run
	case !run.Status.Active():
		c.DropCookie(watchCookie)
	}
	return nil
}

func paceOf(run *protocol.GroupSync) time.Duration {
	if run != nil && run.Status.Active() {
		return briskly
	}
	return leisurely
}
