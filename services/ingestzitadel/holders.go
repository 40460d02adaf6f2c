package ingestzitadel

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/bus"
)

const metadataPrefix = "metadata."

// holders is everyone with an active grant. It is never changed once it is
// made, since answers that are on their way share it.
type holders struct {
	people map[access.PersonID]*access.Person
	roles  map[access.PersonID][]string
}

// patched returns h with the person as a newer read has them.
func (h holders) patched(person access.PersonID, newer holders) holders {
	h = holders{people: maps.Clone(h.people), roles: maps.Clone(h.roles)}
	delete(h.people, person)
	delete(h.roles, person)
	maps.Copy(h.people, newer.people)
	maps.Copy(h.roles, newer.roles)
	return h
}

func (r *reader) readOnce(ctx context.Context, person access.PersonID, attributes []string) (holders, error) {
	org, err := r.projectOrg(ctx)
	if err != nil {
		return holders{}, err
	}
	grants, err := r.grants(ctx, org, person)
	if err == nil && len(grants) == 0 {
		// A project that we cannot see has no grants either.
		_, err = r.findProject(ctx)
	}
	if err != nil {
		return holders{}, err
	}
	roles := r.rolesOf(grants, org)
	users, err := r.describe(ctx, slices.Sorted(maps.Keys(roles)))
	if err != nil {
		return holders{}, err
	}
	// A mapping knows a service account by its name, which any organization can give to one.
	users = slices.DeleteFunc(users, func(u user) bool { return u.Machine && !r.counts(u.org, org) })
	if err := r.addAttributes(ctx, users, attributes); err != nil {
		return holders{}, err
	}
	read := holders{people: map[access.PersonID]*access.Person{}, roles: map[access.PersonID][]string{}}
	for _, u := range users {
		read.people[u.ID] = &u.Person
		if len(roles[u.ID]) > 0 {
			read.roles[u.ID] = roles[u.ID]
		}
	}
	return read, nil
}

func (r *reader) grants(ctx context.Context, org string, person access.PersonID) ([]grant, error) {
	return r.api.grants(ctx, grantQuery{org: org, project: r.source.ProjectID, person: person, lent: len(r.source.Organizations) > 0})
}

func (r *reader) counts(org, projectOrg string) bool {
	return org == projectOrg || slices.Contains(r.source.Organizations, org)
}

// rolesOf merges each person's active grants. A grant without roles still lists its holder.
func (r *reader) rolesOf(grants []grant, projectOrg string) map[access.PersonID][]string {
	roles := map[access.PersonID][]string{}
	for _, g := range grants {
		if g.active && r.counts(g.org, projectOrg) {
			merged := slices.Concat(roles[g.person], g.roles)
			slices.Sort(merged)
			roles[g.person] = slices.Compact(merged)
		}
	}
	return roles
}

// describe returns exactly the users asked for. One whom Zitadel leaves out is
// unknown, not deleted: a deleted user has no grants.
func (r *reader) describe(ctx context.Context, ids []access.PersonID) ([]user, error) {
	found, err := r.api.users(ctx, ids)
	if err != nil {
		return nil, err
	}
	byID := make(map[access.PersonID]user, len(found))
	for _, u := range found {
		byID[u.ID] = u
	}
	users := make([]user, len(ids))
	for i, id := range ids {
		var shown bool
		if users[i], shown = byID[id]; !shown {
			return nil, fmt.Errorf("list users: %w: user %s holds a grant and is hidden; %s", errIncomplete, id, viewerFix)
		}
	}
	return users, nil
}

func (r *reader) addAttributes(ctx context.Context, users []user, attributes []string) error {
	if !slices.ContainsFunc(attributes, func(name string) bool { return strings.HasPrefix(name, metadataPrefix) }) {
		for i := range users {
			users[i].setAttributes(attributes, nil)
		}
		return nil
	}
	var done atomic.Int64
	reads, ctx := errgroup.WithContext(ctx)
	reads.SetLimit(apiclient.MaxConcurrent)
	for i := range users {
		reads.Go(func() error {
			metadata, err := r.api.metadata(ctx, users[i])
			users[i].setAttributes(attributes, metadata)
			bus.Progress(ctx, fmt.Sprintf("%s: read the metadata of %d of %d users", r.source.Name, done.Add(1), len(users)))
			return err
		})
	}
	return reads.Wait()
}

func (u *user) setAttributes(names []string, metadata map[string]string) {
	for _, name := range names {
		if value := u.attribute(name, metadata); value != "" {
			if u.Attributes == nil {
				u.Attributes = map[string]string{}
			}
			u.Attributes[name] = value
		}
	}
}

func (u *user) attribute(name string, metadata map[string]string) string {
	switch name {
	case "id":
		return string(u.ID)
	case "username":
		return u.Username
	case "email":
		return u.Email
	}
	if key, ok := strings.CutPrefix(name, metadataPrefix); ok {
		return metadata[key]
	}
	return ""
}
