package ingestzitadel

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/permsync/permsync/pkg/access"
)

// api is all that permsync asks of Zitadel, so that another client can take
// the place of the JSON one. A list is whole, or its error is errIncomplete.
type api interface {
	// project looks in one organization: the caller's own, if org is empty.
	project(ctx context.Context, org, id string) (project, error)
	// grants checks permission first, and so never hides a row in silence.
	grants(ctx context.Context, query grantQuery) ([]grant, error)
	// authorizations is grants by another route, across the instance. It gives
	// 404 before Zitadel 4.6.
	authorizations(ctx context.Context, project string, person access.PersonID) ([]grant, error)
	// owner finds the organization that owns a project which has any grant.
	owner(ctx context.Context, project string) (string, error)
	// users leaves out those whom the caller may not read.
	users(ctx context.Context, ids []access.PersonID) ([]user, error)
	metadata(ctx context.Context, u user) (map[string]string, error)
	// roles lists the keys that a project defines.
	roles(ctx context.Context, org, project string) ([]string, error)
	// expiry tells when our own credential ends.
	expiry(ctx context.Context, now time.Time) (time.Time, error)
}

type project struct{ name, org string }

type grantQuery struct {
	org, project string
	// person narrows the list, if set.
	person access.PersonID
	// lent includes the grants of organizations that borrowed the project.
	lent bool
}

type grant struct {
	person access.PersonID
	// org made the grant, and need not be the person's.
	org    string
	roles  []string
	active bool
}

type user struct {
	access.Person
	org string
}

// errIncomplete marks a list that may come out whole when it is read again.
var errIncomplete = errors.New("the list is incomplete")

const viewerFix = "give the service user ORG_OWNER_VIEWER on the project's organization and on every organization whose users hold its roles"

// refusal is an answer of Zitadel other than success.
type refusal struct {
	status  int
	message string
}

func (r *refusal) Error() string {
	answer := fmt.Sprintf("Zitadel answered %d (%s)", r.status, r.message)
	switch r.status {
	case http.StatusUnauthorized:
		return answer + "; check that the credential has not expired and that the service user is active"
	case http.StatusForbidden:
		return answer + "; " + viewerFix
	}
	return answer
}

func statusOf(err error) int {
	if refused, ok := errors.AsType[*refusal](err); ok {
		return refused.status
	}
	return 0
}
