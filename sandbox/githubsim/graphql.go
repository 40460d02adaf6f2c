package githubsim

import (
	_ "embed"
	"encoding/json"
	"fmt"
	"net/http"
	"sync"

	"github.com/vektah/gqlparser/v2"
	"github.com/vektah/gqlparser/v2/ast"
	"github.com/vektah/gqlparser/v2/gqlerror"
	"github.com/vektah/gqlparser/v2/validator"
)

const maxNodes = 500_000

//go:embed schema.graphql
var schemaText string

var schema = sync.OnceValue(func() *ast.Schema { return gqlparser.MustLoadSchema(&ast.Source{Input: schemaText}) })

// queryError is an entry of "errors". A resolver returns one in place of its value.
type queryError struct {
	Type    string `json:"type,omitempty"`
	Path    []any  `json:"path,omitempty"`
	Message string `json:"message"`
}

// rejected is a failure of the whole query, which still has status 200.
func rejected(errs ...queryError) *reply { return ok(map[string][]queryError{"errors": errs}) }

func (s *Server) graphQL(c *call) *reply {
	if c.kind == anonymous {
		return failure(http.StatusUnauthorized, "This endpoint requires you to be authenticated.")
	}
	q := &query{server: s, call: c, fields: map[selectionKey][]*field{}}
	operation, refusal := q.parse()
	if refusal != nil {
		return refusal
	}
	q.measure(&field{selections: operation.SelectionSet}, 1)
	if q.nodes > maxNodes {
		q.fail("MAX_NODE_LIMIT_EXCEEDED", fmt.Sprintf("This query requests up to %d possible nodes which exceeds the maximum limit of 500,000.", q.nodes))
	}
	if q.errors != nil {
		return rejected(q.errors...)
	}
	if !s.charge(c, resourceGraphQL, q.cost()) {
		return rejected(queryError{Type: "RATE_LIMITED", Message: c.exhaustedMessage()})
	}
	s.usage.graphQLPoints += q.cost()
	return ok(q.run(operation))
}

func (q *query) parse() (*ast.OperationDefinition, *reply) {
	var body struct {
		Query         string         `json:"query"`
		OperationName string         `json:"operationName"`
		Variables     map[string]any `json:"variables"`
	}
	if refusal := q.call.decode(&body); refusal != nil {
		return nil, refusal
	}
	document, errs := gqlparser.LoadQueryWithRules(schema(), body.Query, nil)
	if errs != nil {
		return nil, rejected(each(errs, func(err *gqlerror.Error) queryError { return queryError{Message: err.Message} })...)
	}
	operation := document.Operations.ForName(body.OperationName)
	if operation == nil || operation.Operation != ast.Query {
		return nil, rejected(queryError{Message: "A query attribute must be specified, and must name one query."})
	}
	var err error
	if q.variables, err = validator.VariableValues(schema(), operation, body.Variables); err != nil {
		return nil, rejected(queryError{Message: err.Error()})
	}
	return operation, nil
}

func (q *query) run(operation *ast.OperationDefinition) json.RawMessage {
	q.out = append(q.out, `{"data":`...)
	q.write(q.root(), &field{selections: operation.SelectionSet})
	if q.errors != nil {
		errs, _ := json.Marshal(q.errors) // strings and numbers always encode
		q.out = append(append(q.out, `,"errors":`...), errs...)
	}
	return append(q.out, '}')
}

func (q *query) cost() int { return max(1, (q.fetches+50)/100) }

// measure prices what lies under parent, which can occur so many times, and finds what fails the whole query.
func (q *query) measure(parent *field, times int) {
	for _, f := range q.collect(parent, "") {
		if q.nodes > maxNodes {
			return
		}
		if f.Name == "email" && f.ObjectDefinition.Name == "User" && q.call.kind == classicToken && !q.call.hasScope("user", "user:email", "read:user") {
			q.fail("INSUFFICIENT_SCOPES", "Your token has not been granted the required scopes to execute this query. The 'email' field requires one of the following scopes: ['user:email', 'read:user'].")
		}
		size := 1
		if f.Definition != nil && f.Definition.Arguments.ForName("first") != nil {
			size = q.pageSize(f)
			q.fetches += times
			q.nodes += times * size
		}
		q.measure(f, times*size)
	}
}

func (q *query) pageSize(f *field) int {
	first, hasFirst := f.number("first")
	last, hasLast := f.number("last")
	switch size := first + last; {
	case hasFirst && hasLast:
		q.fail("", fmt.Sprintf("Passing both `first` and `last` to paginate the `%s` connection is not supported.", f.Name))
	case size > 100:
		q.fail("EXCESSIVE_PAGINATION", fmt.Sprintf("Requesting %d records on the `%s` connection exceeds the `first` limit of 100 records.", size, f.Name))
	case size > 0:
		return size
	case hasFirst || hasLast || len(where(q.collect(f, ""), func(f *field) bool { return f.Name != "totalCount" })) > 0:
		q.fail("MISSING_PAGINATION_BOUNDARIES", fmt.Sprintf("You must provide a `first` or `last` value to properly paginate the `%s` connection.", f.Name))
	}
	return 0
}
