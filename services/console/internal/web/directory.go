package web

import (
	"strconv"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/protocol"
)

// Groups returns the page of cached groups that the query selects.
func (c *Call) Groups() (page protocol.GroupPage, err error) {
	query := protocol.GroupQuery{Tenant: c.Tenant, Q: c.Text("q"), Type: protocol.GroupType(c.Text("type")), Cursor: c.Text("cursor")}
	if text := c.Text("stale"); text != "" {
		stale, err := strconv.ParseBool(text)
		if err != nil {
			return page, bus.Errorf(bus.CodeInvalid, "stale must be true or false")
		}
		query.Stale = &stale
	}
	if query.Limit, err = c.Limit(protocol.DefaultDirectoryPage, protocol.MaxDirectoryPage); err != nil {
		return page, err
	}
	return Ask(c, protocol.ListGroups, query)
}

// Group returns the cached group that the route's {id} names.
func (c *Call) Group() (protocol.CachedGroup, error) {
	return Ask(c, protocol.GetGroup, protocol.DirectoryItem{Tenant: c.Tenant, ID: c.ID()})
}

// GroupSyncs returns a page of runs.
func (c *Call) GroupSyncs() (protocol.GroupSyncPage, error) {
	limit, err := c.Limit(protocol.DefaultDirectoryPage, protocol.MaxDirectoryPage)
	if err != nil {
		return protocol.GroupSyncPage{}, err
	}
	return Ask(c, protocol.ListGroupSyncs, protocol.GroupSyncQuery{Tenant: c.Tenant, Cursor: c.Text("cursor"), Limit: limit})
}

// GroupSync returns the run that the route's {id} names.
func (c *Call) GroupSync() (protocol.GroupSync, error) {
	return Ask(c, protocol.GetGroupSync, protocol.DirectoryItem{Tenant: c.Tenant, ID: c.ID()})
}

// StartGroupSync returns a new run, or the one that is active.
func (c *Call) StartGroupSync() (protocol.GroupSyncStart, error) {
	return Ask(c, protocol.StartGroupSync, protocol.GroupSyncRequest{Tenant: c.Tenant, Initiator: c.Who.TrailName()})
}
