package ingestzitadel

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/apiclient"
)

// object is a part of a request's body.
type object = map[string]any

type details struct {
	Org   string `json:"resourceOwner"`
	Total count  `json:"totalResult"`
}

// result is the shape of every list but that of authorizations.
type result[T any] struct {
	Details *details `json:"details"`
	Rows    []T      `json:"result"`
}

func (c *jsonAPI) project(ctx context.Context, org, id string) (project, error) {
	var answer struct {
		Project struct {
			ID, Name string
			Details  details
		}
	}
	err := c.do(ctx, call{method: http.MethodGet, path: "/management/v1/projects/" + url.PathEscape(id), org: org}, &answer)
	if err == nil && (answer.Project.ID != id || answer.Project.Details.Org == "") {
		err = errNotZitadel
	}
	return project{name: answer.Project.Name, org: answer.Project.Details.Org}, err
}

type roleRow struct{ Key string }

func (c *jsonAPI) roles(ctx context.Context, org, project string) (keys []string, err error) {
	path := "/management/v1/projects/" + url.PathEscape(project) + "/roles/_search"
	rows, err := wholeList(ctx, c, func(row roleRow) string { return row.Key }, func(page object) ([]roleRow, int, error) {
		return search[roleRow](ctx, c, call{path: path, org: org, body: object{"query": page}})
	})
	for _, row := range rows {
		keys = append(keys, row.Key)
	}
	return keys, err
}

type grantRow struct {
	ID      string          `json:"id"`
	User    access.PersonID `json:"userId"`
	Project string          `json:"projectId"`
	Org     string          `json:"orgId"`
	State   string          `json:"state"`
	Roles   []string        `json:"roleKeys"`
}

func (c *jsonAPI) grants(ctx context.Context, query grantQuery) ([]grant, error) {
	filters := []object{{"projectIdQuery": object{"projectId": query.project}}}
	if query.person != "" {
		filters = append(filters, object{"userIdQuery": object{"userId": query.person}})
	}
	if query.lent {
		filters = append(filters, object{"withGrantedQuery": object{"withGranted": true}})
	}
	rows, err := wholeList(ctx, c, func(row grantRow) string { return row.ID }, func(page object) ([]grantRow, int, error) {
		return search[grantRow](ctx, c, call{path: "/management/v1/users/grants/_search", org: query.org, body: object{"query": page, "queries": filters}})
	})
	if err != nil {
		return nil, fmt.Errorf("list grants: %w", err)
	}
	return grantsOf(rows, query.project, query.person)
}

// grantsOf checks each row, since Zitadel ignores a filter that it does not know.
func grantsOf(rows []grantRow, project string, person access.PersonID) ([]grant, error) {
	var grants []grant
	for _, row := range rows {
		if row.Project == "" || row.User == "" || row.Org == "" {
			return nil, fmt.Errorf("grant %s names no project, user or organization", row.ID)
		}
		if row.Project != project || person != "" && row.User != person {
			continue
		}
		state := strings.TrimPrefix(row.State, "USER_GRANT_")
		if state != "STATE_ACTIVE" && state != "STATE_INACTIVE" {
			return nil, fmt.Errorf("grant %s has the unknown state %q", row.ID, row.State)
		}
		grants = append(grants, grant{person: row.User, org: row.Org, roles: row.Roles, active: state == "STATE_ACTIVE"})
	}
	return grants, nil
}

type authorizationPage struct {
	Pagination *details
	Rows       []struct {
		ID, State    string
		Project      struct{ ID, OrganizationID string }
		Organization struct{ ID string }
		User         struct{ ID access.PersonID }
	} `json:"authorizations"`
}

func (c *jsonAPI) authorizationPage(ctx context.Context, project string, page object, more ...object) (authorizationPage, error) {
	var answer authorizationPage
	err := c.do(ctx, call{path: "/zitadel.authorization.v2.AuthorizationService/ListAuthorizations", body: object{
		"pagination": page, "sortingColumn": "AUTHORIZATION_FIELD_NAME_ID", "filters": append(more, object{"projectId": object{"id": project}}),
	}}, &answer)
	if err == nil && answer.Pagination == nil {
		err = errNotZitadel
	}
	return answer, err
}

func (c *jsonAPI) authorizations(ctx context.Context, project string, person access.PersonID) ([]grant, error) {
	rows, err := wholeList(ctx, c, func(row grantRow) string { return row.ID }, func(page object) ([]grantRow, int, error) {
		answer, err := c.authorizationPage(ctx, project, page, object{"inUserIds": object{"ids": []access.PersonID{person}}})
		if err != nil {
			return nil, 0, err
		}
		rows := make([]grantRow, len(answer.Rows))
		for i, row := range answer.Rows {
			rows[i] = grantRow{ID: row.ID, User: row.User.ID, Project: row.Project.ID, Org: row.Organization.ID, State: row.State}
		}
		return rows, int(answer.Pagination.Total), nil
	})
	if err != nil {
		return nil, fmt.Errorf("list authorizations: %w", err)
	}
	return grantsOf(rows, project, person)
}

func (c *jsonAPI) owner(ctx context.Context, project string) (string, error) {
	answer, err := c.authorizationPage(ctx, project, object{"asc": true})
	for _, row := range answer.Rows {
		if row.Project.ID == project {
			return row.Project.OrganizationID, nil
		}
	}
	return "", err
}

type userRow struct {
	ID              access.PersonID `json:"userId"`
	State, Username string
	Details         details
	Machine         *struct{ Name string }
	Human           struct {
		Profile struct{ DisplayName string }
		Email   struct {
			Email      string
			IsVerified bool
		}
	}
}

func (row userRow) user() user {
	u := user{org: row.Details.Org, Person: access.Person{ID: row.ID, Name: row.Human.Profile.DisplayName, Username: row.Username}}
	if row.Machine != nil {
		u.Machine, u.Name = true, row.Machine.Name
	}
	if row.Human.Email.IsVerified {
		u.Email = row.Human.Email.Email
	}
	switch strings.TrimPrefix(row.State, "USER_STATE_") {
	case "ACTIVE", "INITIAL":
	case "INACTIVE", "DELETED", "SUSPEND":
		u.State = access.Disabled
	default: // locked, or a state that is new to us: neither give nor take
		u.State = access.Locked
	}
	return u
}

func (c *jsonAPI) users(ctx context.Context, ids []access.PersonID) ([]user, error) {
	var (
		mu    sync.Mutex
		users []user
	)
	size := c.pageSize()
	batches, ctx := errgroup.WithContext(ctx)
	batches.SetLimit(apiclient.MaxConcurrent)
	for batch := range slices.Chunk(ids, size) {
		batches.Go(func() error {
			rows, _, err := search[userRow](ctx, c, call{path: "/v2/users", body: object{
				"query": object{"limit": len(batch), "asc": true}, "queries": []object{{"inUserIdsQuery": object{"userIds": batch}}},
			}})
			mu.Lock()
			defer mu.Unlock()
			for _, row := range rows {
				users = append(users, row.user())
			}
			return err
		})
	}
	switch err := batches.Wait(); {
	case c.shrinkPages(err, size):
		return nil, fmt.Errorf("list users: %w: %w", errIncomplete, err)
	case err != nil:
		return nil, fmt.Errorf("list users: %w", err)
	}
	return users, nil
}

type metadataRow struct {
	Key   string
	Value []byte
}

func (c *jsonAPI) metadata(ctx context.Context, u user) (map[string]string, error) {
	path := "/management/v1/users/" + url.PathEscape(string(u.ID)) + "/metadata/_search"
	rows, err := wholeList(ctx, c, func(row metadataRow) string { return row.Key }, func(page object) ([]metadataRow, int, error) {
		return search[metadataRow](ctx, c, call{path: path, org: u.org, body: object{"query": page}})
	})
	if err != nil {
		return nil, fmt.Errorf("read the metadata of user %s: %w", u.ID, err)
	}
	values := make(map[string]string, len(rows))
	for _, row := range rows {
		values[row.Key] = string(row.Value)
	}
	return values, nil
}
