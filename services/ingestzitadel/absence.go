package ingestzitadel

import (
	"context"
	"errors"
	"net/http"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/source"
)

var errStillGranted = errors.New("still holds a grant when asked by name; a projection may be behind")

// ConfirmAbsence implements source.Reader.
func (r *reader) ConfirmAbsence(ctx context.Context, query access.AbsenceQuery) (access.Absence, error) {
	if string(query.Group) != r.source.ProjectID {
		return access.Absence{Doubt: "the source's project is " + r.source.ProjectID}, nil
	}
	visible, err := r.findProject(ctx)
	switch {
	case credentialRefused(err):
		return access.Absence{}, classed(err)
	case err != nil:
		return access.Absence{Doubt: err.Error()}, nil //nolint:nilerr // a doubt is an answer
	}
	return source.ConfirmEach(ctx, query.People, func(ctx context.Context, person access.PersonID) error {
		return classed(r.checkAbsent(ctx, visible.org, person))
	})
}

func (r *reader) checkAbsent(ctx context.Context, org string, person access.PersonID) error {
	grants, err := r.api.authorizations(ctx, r.source.ProjectID, person)
	if status := statusOf(err); status == http.StatusNotFound || status == http.StatusNotImplemented {
		grants, err = r.grants(ctx, org, person)
	}
	if len(r.rolesOf(grants, org)) > 0 {
		return errStillGranted
	}
	return err
}
