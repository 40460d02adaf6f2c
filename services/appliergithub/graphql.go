package appliergithub

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/apiclient"
)

// query is a GraphQL query in the making. Values travel as variables, never in its text.
type query struct {
	declarations []string
	variables    map[string]any
}

// bind returns the variable that stands for value.
func (q *query) bind(graphType string, value any) string {
	if q.variables == nil {
		q.variables = map[string]any{}
	}
	name := fmt.Sprintf("v%d", len(q.variables))
	q.declarations, q.variables[name] = append(q.declarations, "$"+name+":"+graphType), value
	return "$" + name
}

// optional binds null in place of the empty string.
func (q *query) optional(value string) string {
	if value == "" {
		return "null"
	}
	return q.bind("String", value)
}

// graphErrors come with status 200, and mean that the data is incomplete.
type graphErrors []graphError

type graphError struct {
	Type    string `json:"type"`
	Message string `json:"message"`
}

func (e graphErrors) Error() string {
	return "GitHub's GraphQL API answered: " + strings.TrimSuffix(e[0].Message, ".")
}

func (e graphErrors) onlyNotFound() bool {
	return !slices.ContainsFunc(e, func(one graphError) bool { return one.Type != "NOT_FOUND" })
}

// ask decodes into data whatever came, even beside graphErrors.
func (c *client) ask(ctx context.Context, q *query, selection string, data any) error {
	request := struct {
		Query     string         `json:"query"`
		Variables map[string]any `json:"variables"`
	}{"query(" + strings.Join(q.declarations, ",") + "){" + selection + "}", q.variables}
	response := struct {
		Data   any         `json:"data"`
		Errors graphErrors `json:"errors"`
	}{Data: data}
	if err := c.api.send(apiclient.AsRead(ctx), http.MethodPost, c.target.GraphQLURL(), request, &response); err != nil {
		return err
	}
	if len(response.Errors) > 0 {
		return response.Errors
	}
	return nil
}

// inOrganization wraps a selection of the organization's fields.
func (c *client) inOrganization(q *query, selection string) string {
	return "organization(login:" + q.bind("String!", c.target.Org) + "){" + selection + "}"
}

func alias(i int) string { return fmt.Sprintf("a%d", i) }

type pageInfo struct {
	HasNextPage bool   `json:"hasNextPage"`
	EndCursor   string `json:"endCursor"`
}

// after returns the cursor of the page after the one at cursor, or "" at the end.
func (p pageInfo) after(cursor string, pagesRead int) (string, error) {
	switch {
	case !p.HasNextPage:
		return "", nil
	case p.EndCursor == "" || p.EndCursor == cursor || pagesRead >= maxPages:
		return "", graphErrors{{Message: "a list whose pages never end"}}
	}
	return p.EndCursor, nil
}

type graphUser struct {
	DatabaseID access.AccountID `json:"databaseId"`
	Login      string           `json:"login"`
}

func (u graphUser) account() access.Account { return access.Account{ID: u.DatabaseID, Login: u.Login} }
