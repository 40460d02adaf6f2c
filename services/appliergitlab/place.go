package appliergitlab

import (
	"cmp"
	"context"
	"fmt"
	"net/url"

	"github.com/permsync/permsync/pkg/access"
)

// place is a group or a project. Only its number reaches it after a move.
type place struct {
	resource access.Resource
	id       int64
	// parent is the number of the group above, if there is one.
	parent int64
	// holder is the user in whose own namespace a project lies.
	holder string
}

func (p place) path() string { return fmt.Sprintf("%ss/%d", p.resource.Kind(), p.id) }

func (p place) memberPath(id access.AccountID) string {
	return fmt.Sprintf("%s/members/%d", p.path(), id)
}

// resolve asks what a path or number stands for now.
func (c *client) resolve(ctx context.Context, name access.Resource) (place, error) {
	kind := name.Kind()
	if kind != access.KindGroup && kind != access.KindProject || name.Name() == "" {
		return place{}, fmt.Errorf("GitLab has no %s; name a group or a project", name)
	}
	var found struct {
		ID          int64  `json:"id"`
		GroupPath   string `json:"full_path"`
		ProjectPath string `json:"path_with_namespace"`
		ParentID    int64  `json:"parent_id"`
		Namespace   struct {
			ID   int64  `json:"id"`
			Kind string `json:"kind"`
			Path string `json:"path"`
		} `json:"namespace"`
	}
	var query url.Values
	if kind == access.KindGroup {
		query = url.Values{"with_projects": {"false"}}
	}
	if err := c.get(ctx, string(kind)+"s/"+url.PathEscape(name.Name()), query, &found); err != nil {
		return place{}, explainNotFound(err, name)
	}
	p := place{resource: kind.Named(cmp.Or(found.ProjectPath, found.GroupPath)), id: found.ID, parent: found.ParentID}
	if p.id == 0 || p.resource.Name() == "" {
		return place{}, fmt.Errorf("the answer about %s is not GitLab's; check url", name)
	}
	if found.Namespace.Kind == "user" {
		p.holder = found.Namespace.Path
	} else if kind == access.KindProject {
		p.parent = found.Namespace.ID
	}
	c.places.Store(p.resource, p)
	return p, nil
}

// recall resolves a resource only if no read has done so.
func (c *client) recall(ctx context.Context, resource access.Resource) (place, error) {
	if known, ok := c.places.Load(resource); ok {
		return known.(place), nil
	}
	return c.resolve(ctx, resource)
}

func explainNotFound(err error, name access.Resource) error {
	if !isNotFound(err) {
		return err
	}
	return fmt.Errorf("the %s %s does not exist, or the token cannot see it; check the full path, and make the token's account a member", name.Kind(), name.Name())
}
