package ingestentra

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/grouplabel"
	"github.com/permsync/permsync/services/ingestentra/internal/graph"
)

type group struct {
	ID         access.GroupID `json:"id"`
	Name       string         `json:"displayName"`
	Visibility visibility     `json:"visibility"`
}

var groupFields = []string{"id", "displayName", "visibility"}

type visibility string

func (v visibility) hidesMembers() bool { return strings.EqualFold(string(v), "HiddenMembership") }

func (v visibility) openToAll() bool { return strings.EqualFold(string(v), "Public") }

func (r *reader) visibilityOf(id access.GroupID) (v visibility, known bool) {
	stored, _ := r.visibilities.Load(id)
	v, known = stored.(visibility)
	return v, known
}

func (r *reader) getGroup(ctx context.Context, id access.GroupID) (group, error) {
	var g group
	if err := r.graph.Do(ctx, graph.Request{Call: graph.GetGroup, ID: string(id), Select: groupFields}, nil, &g); err != nil {
		return g, err
	}
	if !strings.EqualFold(string(g.ID), string(id)) {
		return g, errors.New("read a group: the answer is not that group; check graph_url")
	}
	r.visibilities.Store(id, g.Visibility)
	return g, nil
}

// findGroups returns the groups that pass the filter, by folded name and
// sorted by id.
func (r *reader) findGroups(ctx context.Context, filter string) (map[string][]group, error) {
	found, err := graph.List[group](ctx, r.graph, graph.Request{Call: graph.FindGroups, Filter: filter, Select: groupFields, Top: graph.MaxPage})
	slices.SortFunc(found, func(a, b group) int { return cmp.Compare(a.ID, b.ID) })
	byName := map[string][]group{}
	for _, g := range slices.CompactFunc(found, func(a, b group) bool { return a.ID == b.ID }) {
		r.visibilities.Store(g.ID, g.Visibility)
		byName[access.Fold(g.Name)] = append(byName[access.Fold(g.Name)], g)
	}
	return byName, err
}

func (r *reader) groupsNamed(ctx context.Context, name string) ([]group, error) {
	byName, err := r.findGroups(ctx, "displayName eq "+graph.Literal(name))
	return byName[access.Fold(name)], err
}

func (r *reading) resolve(ctx context.Context, selector access.Selector) (access.Selection, error) {
	pinned := r.query.Pins[access.Fold(selector.Group)]
	switch {
	case selector.Prefix != "":
		return r.resolvePrefix(ctx, selector)
	case selector.Group == "":
		return access.Selection{}, errors.New("an Entra ID source has no list of its own; give the rule a group or a group_prefix")
	case grouplabel.IsID(selector.Group):
		return r.resolveID(ctx, selector)
	case pinned != "":
		return r.resolvePinned(ctx, selector, pinned)
	}
	return r.resolveName(ctx, selector)
}

func (r *reading) resolveID(ctx context.Context, selector access.Selector) (access.Selection, error) {
	id := access.GroupID(strings.ToLower(selector.Group))
	r.found(ctx, id, selector)
	g, err := r.getGroup(ctx, id)
	gone := graph.NotFound(err)
	if err != nil && !gone {
		return access.Selection{}, err
	}
	return access.Selection{Groups: []access.Group{{ID: id, Name: cmp.Or(g.Name, string(id)), Gone: gone}}}, nil
}

func (r *reading) resolvePinned(ctx context.Context, selector access.Selector, id access.GroupID) (access.Selection, error) {
	r.found(ctx, id, selector)
	// The search only finds namesakes: when it fails, the id still answers.
	named, _ := r.groupsNamed(ctx, selector.Group)
	selected := access.Group{ID: id, Name: selector.Group, ByName: true}
	if _, stillNamed := pick(named, id); !stillNamed {
		_, err := r.getGroup(ctx, id)
		if selected.Gone = graph.NotFound(err); err != nil && !selected.Gone {
			return access.Selection{}, err
		}
	}
	return access.Selection{Groups: []access.Group{selected}, Warnings: namesakes(named, id)}, nil
}

func (r *reading) resolveName(ctx context.Context, selector access.Selector) (access.Selection, error) {
	named, err := r.groupsNamed(ctx, selector.Group)
	switch {
	case err != nil:
		return access.Selection{}, err
	case len(named) == 0:
		return access.Selection{}, fmt.Errorf("no group is named %q in directory %s; check the spelling of its display name and the source's tenant_id, or use its object id",
			selector.Group, r.source.TenantID)
	case len(named) > 1:
		return access.Selection{}, errors.New(ambiguity(named) + "; put the object id of the right one in the rule")
	}
	r.found(ctx, named[0].ID, selector)
	return access.Selection{Groups: []access.Group{{ID: named[0].ID, Name: selector.Group, ByName: true}}}, nil
}

func (r *reading) resolvePrefix(ctx context.Context, selector access.Selector) (access.Selection, error) {
	var selection access.Selection
	byName, err := r.findGroups(ctx, "startswith(displayName,"+graph.Literal(selector.Prefix)+")")
	if err != nil {
		return selection, err
	}
	for _, excluded := range selector.Exclude {
		delete(byName, access.Fold(excluded))
	}
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		// Graph's idea of a prefix may be wider than ours, as with accents.
		if !strings.HasPrefix(name, access.Fold(selector.Prefix)) {
			continue
		}
		named, pinned := byName[name], r.query.Pins[name]
		if pinned == "" && len(named) > 1 {
			selection.Groups = append(selection.Groups, access.Group{Name: named[0].Name, Error: ambiguity(named) + "; rename or delete all but one"})
			continue
		}
		id := cmp.Or(pinned, named[0].ID)
		selection.Warnings = append(selection.Warnings, namesakes(named, id)...)
		if g, ok := pick(named, id); ok {
			selection.Groups = append(selection.Groups, access.Group{ID: id, Name: g.Name, ByName: true})
			r.found(ctx, id, selector)
		}
	}
	return selection, nil
}

func pick(groups []group, id access.GroupID) (group, bool) {
	if i := slices.IndexFunc(groups, func(g group) bool { return g.ID == id }); i >= 0 {
		return groups[i], true
	}
	return group{}, false
}

func namesakes(named []group, pinned access.GroupID) []string {
	var warnings []string
	for _, g := range named {
		if g.ID != pinned {
			warnings = append(warnings, fmt.Sprintf("ignoring group %s, which is also named %q: that name stays with group %s", g.ID, g.Name, pinned))
		}
	}
	return warnings
}

func ambiguity(named []group) string {
	ids := make([]string, len(named))
	for i, g := range named {
		ids[i] = string(g.ID)
	}
	return fmt.Sprintf("%d groups are named %q: %s", len(named), named[0].Name, strings.Join(ids, ", "))
}
