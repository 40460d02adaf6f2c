package directory

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/protocol"
)

const maxInitiator = 512

var errCursor = bus.Errorf(bus.CodeInvalid, "the cursor is not one that this list gave; start again without it")

func (caches *Caches) answer(ctx context.Context, conn *bus.Conn) error {
	return errors.Join(
		protocol.StartGroupSync.Answer(ctx, conn, caches.startSync),
		protocol.ListGroupSyncs.Answer(ctx, conn, caches.listSyncs),
		protocol.GetGroupSync.Answer(ctx, conn, caches.getSync),
		protocol.ListGroups.Answer(ctx, conn, caches.listGroups),
		protocol.GetGroup.Answer(ctx, conn, caches.getGroup),
		protocol.GroupNames.Answer(ctx, conn, caches.groupNames),
		protocol.DescribeDirectory.Answer(ctx, conn, caches.describe),
	)
}

func (caches *Caches) startSync(ctx context.Context, request protocol.GroupSyncRequest) (protocol.GroupSyncStart, error) {
	c := caches.byTenant[request.Tenant]
	switch {
	case request.Initiator == "" || len(request.Initiator) > maxInitiator:
		return protocol.GroupSyncStart{}, bus.Errorf(bus.CodeInvalid, "a group sync needs the name of its initiator, in at most %d bytes", maxInitiator)
	case c == nil:
		return protocol.GroupSyncStart{}, bus.Errorf(bus.CodeConflict,
			"tenant %.64q has no group cache; add `directory: {}` to one of its Entra ID sources", request.Tenant)
	}
	return c.start(ctx, protocol.GroupSync{Trigger: protocol.ManualSync, Initiator: request.Initiator})
}

func pageSize(limit int) (int, error) {
	if limit < 0 || limit > protocol.MaxDirectoryPage {
		return 0, bus.Errorf(bus.CodeInvalid, "limit is %d; use 1 to %d", limit, protocol.MaxDirectoryPage)
	}
	return cmp.Or(limit, protocol.DefaultDirectoryPage), nil
}

func (caches *Caches) listSyncs(ctx context.Context, query protocol.GroupSyncQuery) (protocol.GroupSyncPage, error) {
	page, c := protocol.GroupSyncPage{Items: []protocol.GroupSync{}}, caches.byTenant[query.Tenant]
	limit, err := pageSize(query.Limit)
	if err != nil || c == nil {
		return page, err
	}
	r, err := c.firstRun(ctx, query.Cursor)
	for ; err == nil && r != nil; r, err = c.runs.numbered(ctx, r.Number-1) {
		if len(page.Items) == limit {
			page.Next = strconv.Itoa(r.Number)
			break
		}
		page.Items = append(page.Items, r.GroupSync)
	}
	return page, err
}

func (c *cache) firstRun(ctx context.Context, cursor string) (*run, error) {
	if cursor == "" {
		return c.latest(ctx)
	}
	number, err := strconv.Atoi(cursor)
	if err != nil || number < 1 {
		return nil, errCursor
	}
	return c.runs.numbered(ctx, number)
}

func (caches *Caches) getSync(ctx context.Context, item protocol.DirectoryItem) (protocol.GroupSync, error) {
	return lookUp(caches, item, "group sync", func(c *cache) (*protocol.GroupSync, error) {
		r, err := c.latest(ctx)
		if r != nil && r.ID != item.ID {
			r, err = c.runs.numbered(ctx, numberIn(item.ID))
		}
		if err != nil || r == nil || r.ID != item.ID {
			return nil, err
		}
		return &r.GroupSync, nil
	})
}

// lookUp refuses what only another tenant has, and gives nothing of it away.
func lookUp[T any](caches *Caches, item protocol.DirectoryItem, kind string, find func(*cache) (*T, error)) (none T, err error) {
	own := caches.byTenant[item.Tenant]
	if own != nil {
		switch found, err := find(own); {
		case err != nil:
			return none, err
		case found != nil:
			return *found, nil
		}
	}
	for _, other := range caches.byTenant {
		if other == own {
			continue
		}
		if found, _ := find(other); found != nil {
			return none, bus.Errorf(bus.CodeForbidden, "that %s belongs to another tenant", kind)
		}
	}
	return none, bus.Errorf(bus.CodeNotFound, "tenant %.64q has no %s %.64q", item.Tenant, kind, item.ID)
}

func (caches *Caches) listGroups(ctx context.Context, query protocol.GroupQuery) (protocol.GroupPage, error) {
	page, c := protocol.GroupPage{Items: []protocol.CachedGroup{}}, caches.byTenant[query.Tenant]
	s, err := searchOf(query)
	if err != nil || c == nil {
		return page, err
	}
	s.staleBefore = c.staleBefore()
	size := s.limit
	s.limit++ // one more shows whether there is a next page
	groups, err := c.index.search(ctx, s)
	if len(groups) > size {
		groups = groups[:size]
		page.Next = cursorAfter(groups[size-1])
	}
	for _, g := range groups {
		page.Items = append(page.Items, g.public(s.staleBefore))
	}
	return page, err
}

var groupTypes = map[string]protocol.GroupType{
	"": "", "security": protocol.SecurityGroup, "distribution": protocol.DistributionGroup,
	"microsoft365": protocol.Microsoft365Group, "m365": protocol.Microsoft365Group, "unified": protocol.Microsoft365Group,
}

func searchOf(query protocol.GroupQuery) (s search, err error) {
	kind, known := groupTypes[strings.ToLower(string(query.Type))]
	switch {
	case !known:
		return s, bus.Errorf(bus.CodeInvalid, "%.64q is not a type of group; use security, microsoft365 or distribution", query.Type)
	case utf8.RuneCountInString(query.Q) > protocol.MaxGroupSearch:
		return s, bus.Errorf(bus.CodeInvalid, "the search is too long; use at most %d characters", protocol.MaxGroupSearch)
	}
	s = search{text: fold(strings.TrimSpace(query.Q)), kind: kind, stale: query.Stale}
	if query.Cursor != "" {
		decoded, err := base64.RawURLEncoding.DecodeString(query.Cursor)
		if err != nil || json.Unmarshal(decoded, &s.after) != nil || s.after.ID == "" {
			return s, errCursor
		}
	}
	s.limit, err = pageSize(query.Limit)
	return s, err
}

func cursorAfter(g group) string {
	encoded, _ := json.Marshal(sortKey{Folded: fold(g.Name), ID: g.ID}) // strings always encode
	return base64.RawURLEncoding.EncodeToString(encoded)
}

func (c *cache) staleBefore() int64 { return c.now().Add(-c.staleAfter).UnixMilli() }

func (g group) public(staleBefore int64) protocol.CachedGroup {
	return protocol.CachedGroup{
		ID: g.ID, DisplayName: g.Name, GroupTypes: append([]string{}, g.Types...), SecurityEnabled: g.Security, MailEnabled: g.Mail,
		LastSeenAt: time.UnixMilli(g.Seen).UTC(), Type: protocol.GroupTypeOf(g.Types, g.Security), Stale: g.Seen < staleBefore,
	}
}

func (caches *Caches) getGroup(ctx context.Context, item protocol.DirectoryItem) (protocol.CachedGroup, error) {
	return lookUp(caches, item, "cached group", func(c *cache) (*protocol.CachedGroup, error) {
		groups, err := c.index.withIDs(ctx, item.ID)
		if len(groups) == 0 {
			return nil, err
		}
		return new(groups[item.ID].public(c.staleBefore())), nil
	})
}

func (caches *Caches) groupNames(ctx context.Context, query protocol.GroupIDs) (map[string]string, error) {
	names, c := map[string]string{}, caches.byTenant[query.Tenant]
	if len(query.IDs) > protocol.MaxGroupIDs {
		return nil, bus.Errorf(bus.CodeInvalid, "%d ids are too many; ask for at most %d at once", len(query.IDs), protocol.MaxGroupIDs)
	}
	if c == nil {
		return names, nil
	}
	groups, err := c.index.withIDs(ctx, query.IDs...)
	for id, g := range groups {
		names[id] = g.Name
	}
	return names, err
}

func (caches *Caches) describe(ctx context.Context, tenant string) (d protocol.Directory, err error) {
	c := caches.byTenant[tenant]
	if c == nil {
		return d, nil
	}
	d = protocol.Directory{Enabled: true, StaleAfterDays: c.staleAfter.Hours() / 24, PurgeAfterDays: c.purgeAfter.Hours() / 24}
	_, d.NextRunAt = c.slots(c.now())
	latest, err := c.latest(ctx)
	if latest == nil {
		return d, err
	}
	d.LastRun = &latest.GroupSync
	d.Groups, d.StaleGroups, err = c.index.count(ctx, c.staleBefore())
	return d, err
}
