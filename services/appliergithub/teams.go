package appliergithub

import (
	"context"
	"strings"

	"github.com/permsync/permsync/pkg/access"
)

type team struct {
	ID     int64  `json:"id"`
	Name   string `json:"name"`
	Slug   string `json:"slug"`
	Type   string `json:"type"`
	Parent *struct {
		Slug string `json:"slug"`
	} `json:"parent"`
}

func (t team) key() int64 { return t.ID }

func (t team) isEnterprise() bool { return t.Type == "enterprise" || isEnterpriseSlug(t.Slug) }

func isEnterpriseSlug(slug string) bool { return strings.HasPrefix(slug, "ent:") }

// teamIndex is one reading of the team list. It never changes.
type teamIndex struct {
	teams       []team
	bySlug      map[string]team
	hasChildren map[string]bool
}

func (c *client) listTeams(ctx context.Context) (*teamIndex, error) {
	teams, err := c.teams.read(ctx, c.api, "teams", c.path("teams"))
	if err != nil {
		return nil, err
	}
	index := &teamIndex{teams: teams, bySlug: make(map[string]team, len(teams)), hasChildren: map[string]bool{}}
	for _, t := range teams {
		index.bySlug[t.Slug] = t
		if t.Parent != nil {
			index.hasChildren[t.Parent.Slug] = true
		}
	}
	c.lastTeams.Store(index)
	return index, nil
}

func (x *teamIndex) catalog() access.Catalog {
	catalog := make(access.Catalog, len(x.teams))
	for _, t := range x.teams {
		resource := access.KindTeam.Named(t.Slug)
		catalog.Add(resource, resource)
	}
	for _, t := range x.teams {
		// An enterprise team does not take its name from a team of the organization's own.
		name := access.KindTeam.Named(t.Name)
		if _, taken := catalog.Find(name); !taken || !t.isEnterprise() {
			catalog.Add(name, access.KindTeam.Named(t.Slug))
		}
	}
	return catalog
}

func (x *teamIndex) ids() map[access.Resource]int64 {
	ids := make(map[access.Resource]int64, len(x.teams))
	for _, t := range x.teams {
		ids[access.KindTeam.Named(t.Slug)] = t.ID
	}
	return ids
}

// isEnterpriseTeam answers from the slug and from the last list.
func (c *client) isEnterpriseTeam(slug string) bool {
	index := c.lastTeams.Load()
	return isEnterpriseSlug(slug) || index != nil && index.bySlug[slug].isEnterprise()
}

// mayHaveChildren answers from the last list.
func (c *client) mayHaveChildren(slug string) bool {
	index := c.lastTeams.Load()
	return index == nil || index.hasChildren[slug]
}
