package ingestzitadel

import (
	"context"
	"fmt"
	"net/http"
)

func (r *reader) projectOrg(ctx context.Context) (string, error) {
	if org := r.org.Load(); org != nil {
		return *org, nil
	}
	found, err := r.findProject(ctx)
	return found.org, err
}

// findProject proves that the project is visible.
func (r *reader) findProject(ctx context.Context) (project, error) {
	var found project
	var err error
	if org := r.org.Load(); org != nil {
		found, err = r.api.project(ctx, *org, r.source.ProjectID)
	} else {
		found, err = r.searchProject(ctx)
	}
	switch {
	case statusOf(err) == http.StatusNotFound:
		return found, fmt.Errorf("project %s is not visible: %w; check url and project_id, and %s", r.source.ProjectID, err, viewerFix)
	case err != nil:
		return found, fmt.Errorf("read project %s: %w", r.source.ProjectID, err)
	}
	r.org.Store(&found.org)
	return found, nil
}

// searchProject looks in each organization that may own the project, since
// Zitadel shows it only to a caller who names the right one.
func (r *reader) searchProject(ctx context.Context) (project, error) {
	found, atHome := r.api.project(ctx, "", r.source.ProjectID)
	if !notHere(atHome) {
		return found, atHome
	}
	candidates := r.source.Organizations
	if owner, err := r.api.owner(ctx, r.source.ProjectID); err == nil && owner != "" {
		candidates = []string{owner}
	}
	for _, org := range candidates {
		if found, err := r.api.project(ctx, org, r.source.ProjectID); !notHere(err) {
			return found, err
		}
	}
	return found, atHome
}

func notHere(err error) bool {
	return statusOf(err) == http.StatusNotFound || statusOf(err) == http.StatusForbidden
}
