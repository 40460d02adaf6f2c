package appliergithub

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/filter"
)

// fields holds a user's JSON values under the names that filters use.
type fields map[string]json.RawMessage

func (f fields) text(name string) string { return filter.Text(f[name]) }

func (f fields) key() int64 {
	id, _ := strconv.ParseInt(f.text("id"), 10, 64)
	return id
}

// inUser gives the fields that are kept of every member.
var inUser = map[string]func(user) string{
	"id":         func(u user) string { return strconv.FormatInt(int64(u.ID), 10) },
	"login":      func(u user) string { return u.Login },
	"node_id":    func(u user) string { return u.NodeID },
	"type":       func(u user) string { return u.Type },
	"site_admin": func(u user) string { return strconv.FormatBool(u.SiteAdmin) },
}

func allInUser(names []string) bool {
	return !slices.ContainsFunc(names, func(name string) bool { return inUser[name] == nil })
}

func (u user) field(name string, detail fields) string {
	if value, kept := inUser[name]; kept {
		return value(u)
	}
	return detail.text(name)
}

// inGraphQL gives the selection behind each field of a profile.
var inGraphQL = map[string]string{
	"name": "name", "company": "company", "blog": "websiteUrl", "location": "location", "email": "email",
	"hireable": "isHireable", "bio": "bio", "twitter_username": "twitterUsername",
	"created_at": "createdAt", "updated_at": "updatedAt",
	"followers": "followers{totalCount}", "following": "following{totalCount}",
	"public_repos": "repositories(privacy:PUBLIC,ownerAffiliations:[OWNER]){totalCount}",
	"public_gists": "gists(privacy:PUBLIC){totalCount}",
}

// details reads the named fields that a user lacks. It leaves out a member
// whose account has just been deleted.
func (s *memberSource) details(ctx context.Context, members []user, names []string) (map[access.AccountID]fields, error) {
	names = slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(names))), func(name string) bool { return inUser[name] != nil })
	if len(names) == 0 {
		return nil, nil
	}
	details := s.queryProfiles(ctx, members, slices.DeleteFunc(slices.Clone(names), func(name string) bool { return inGraphQL[name] == "" }))
	if slices.ContainsFunc(names, filter.InMemberList) {
		wide, err := s.wideUsers.read(ctx, s.api, "members", s.path("members"))
		if err != nil {
			return nil, err
		}
		for _, listed := range wide {
			if detail := details[access.AccountID(listed.key())]; detail != nil {
				maps.Copy(detail, listed)
			}
		}
	}
	return details, s.completeByREST(ctx, members, names, details)
}

// queryProfiles has an entry for every member, which is empty where GraphQL failed.
func (c *client) queryProfiles(ctx context.Context, members []user, names []string) map[access.AccountID]fields {
	details := make(map[access.AccountID]fields, len(members))
	for _, member := range members {
		details[member.ID] = fields{}
	}
	if len(names) == 0 {
		return details
	}
	var selection strings.Builder
	for _, name := range names {
		fmt.Fprintf(&selection, " %s:%s", name, inGraphQL[name])
	}
	bus.Progress(ctx, fmt.Sprintf("reading %d GitHub profiles", len(members)))
	for _, batch := range apiclient.Map(slices.Collect(slices.Chunk(members, pageSize)), func(batch []user) []fields {
		return c.queryProfileBatch(ctx, batch, selection.String())
	}) {
		for _, profile := range batch {
			if id := access.AccountID(profile.key()); details[id] != nil {
				details[id] = profile
			}
		}
	}
	return details
}

func (c *client) queryProfileBatch(ctx context.Context, batch []user, selection string) []fields {
	ids := make([]string, len(batch))
	for i, member := range batch {
		ids[i] = member.NodeID
	}
	var q query
	var data struct {
		Nodes []fields `json:"nodes"`
	}
	if err := c.ask(ctx, &q, "nodes(ids:"+q.bind("[ID!]!", ids)+"){...on User{databaseId"+selection+"}}", &data); err != nil {
		c.env.Log.Warn("profiles cannot be read in bulk, so each takes a request; a classic token needs the scope read:user",
			"target", c.target.Name, "error", err)
		return nil
	}
	for _, profile := range data.Nodes {
		profile.spellAsREST()
	}
	return data.Nodes
}

// spellAsREST makes a filter see the same text whichever API it came from.
func (f fields) spellAsREST() {
	for name, value := range f {
		var count struct {
			Total json.RawMessage `json:"totalCount"`
		}
		switch {
		case name == "databaseId":
			f["id"] = value
		case name == "hireable" && string(value) == "false":
			f[name] = json.RawMessage("null")
		case strings.HasSuffix(inGraphQL[name], "{totalCount}") && json.Unmarshal(value, &count) == nil:
			f[name] = count.Total
		}
	}
}

func (c *client) completeByREST(ctx context.Context, members []user, names []string, details map[access.AccountID]fields) error {
	var lacking []access.AccountID
	for _, member := range members {
		// Some servers leave a listed field out, and its user's own page would too.
		_, listed := details[member.ID]["login"]
		if slices.ContainsFunc(names, func(name string) bool {
			return details[member.ID][name] == nil && (!listed || !filter.InMemberList(name))
		}) {
			lacking = append(lacking, member.ID)
		}
	}
	profiles := make([]fields, len(lacking))
	err := apiclient.Each(ctx, lacking, func(ctx context.Context, i int, id access.AccountID) (err error) {
		bus.Progress(ctx, fmt.Sprintf("reading GitHub profiles: %d of %d", i+1, len(lacking)))
		profiles[i], err = c.profile(ctx, id)
		return err
	})
	if err != nil {
		return fmt.Errorf("read the members' profiles: %w", err)
	}
	for i, id := range lacking {
		if details[id] = profiles[i]; profiles[i] == nil {
			delete(details, id)
		}
	}
	return nil
}

// profile returns nil if the account no longer exists.
func (c *client) profile(ctx context.Context, id access.AccountID) (fields, error) {
	var profile fields
	err := c.api.get(ctx, userPath(id), &profile)
	if isNotFound(err) {
		return nil, nil
	}
	return profile, err
}
