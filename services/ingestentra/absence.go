package ingestentra

import (
	"context"
	"errors"
	"fmt"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/source"
	"github.com/permsync/permsync/services/ingestentra/internal/graph"
)

var errStillMember = errors.New("still a member when asked by name; a replica may be behind")

// ConfirmAbsence implements source.Reader.
func (r *reader) ConfirmAbsence(ctx context.Context, query access.AbsenceQuery) (access.Absence, error) {
	switch g, err := r.getGroup(ctx, query.Group); {
	case graph.Fatal(err):
		return access.Absence{}, classed(err)
	case err != nil:
		return access.Absence{Doubt: fmt.Sprintf("group %s is not visible: %v", query.Group, err)}, nil
	case g.Visibility.hidesMembers():
		return access.Absence{Doubt: fmt.Sprintf("group %s hides its members, so nobody can be shown to have left it", query.Group)}, nil
	}
	return source.ConfirmEach(ctx, query.People, func(ctx context.Context, person access.PersonID) error {
		return classed(r.checkAbsent(ctx, query.Group, person))
	})
}

// checkAbsent returns nil if the person is not in the group, or no longer exists.
func (r *reader) checkAbsent(ctx context.Context, id access.GroupID, person access.PersonID) error {
	question := struct {
		Groups []access.GroupID `json:"groupIds"`
	}{[]access.GroupID{id}}
	var answer graph.Page[access.GroupID]
	switch err := r.graph.Do(apiclient.AsRead(ctx), graph.Request{Call: graph.CheckMembership, ID: string(person)}, question, &answer); {
	case graph.NotFound(err):
		return nil
	case err != nil:
		return err
	case answer.Items == nil:
		return errors.New("the answer holds no list; check graph_url")
	case len(answer.Items) > 0:
		return errStillMember
	}
	return nil
}
