package entrasim

import (
	"encoding/json"
	"net/http"
	"regexp"
	"strings"
)

// clause is one comparison of a $filter. The property is in lower case.
type clause struct {
	property, value string
	prefix          bool
}

const literal = `'((?:[^']|'')*)'`

var (
	equalsClause = regexp.MustCompile(`^\s*(\w+)\s+eq\s+(?:` + literal + `|(true|false))\s*`)
	prefixClause = regexp.MustCompile(`^\s*(?i:startswith)\(\s*(\w+)\s*,\s*` + literal + `\s*\)\s*`)
)

// parseFilter understands eq and startswith, joined by and.
func parseFilter(filter string) ([]clause, *reply) {
	var clauses []clause
	for more := filter != ""; more; {
		var c clause
		match := equalsClause.FindStringSubmatch(filter)
		if match == nil {
			match, c.prefix = prefixClause.FindStringSubmatch(filter), true
		}
		if match == nil {
			return nil, invalidFilter()
		}
		c.property, c.value = strings.ToLower(match[1]), strings.ReplaceAll(strings.Join(match[2:], ""), "''", "'")
		clauses = append(clauses, c)
		if filter, more = strings.CutPrefix(filter[len(match[0]):], "and "); !more && filter != "" {
			return nil, invalidFilter()
		}
	}
	return clauses, nil
}

func invalidFilter() *reply {
	return failure(http.StatusBadRequest, "BadRequest", "Invalid filter clause")
}

func (c clause) matches(value string) bool {
	if c.prefix {
		return strings.HasPrefix(strings.ToLower(value), strings.ToLower(c.value))
	}
	return strings.EqualFold(value, c.value)
}

// objectFilter turns the request's $filter into a test of directory objects.
func objectFilter(c *call) ([]clause, func(*object) bool, *reply) {
	if c.query.Has("$search") || c.query.Has("$orderby") || c.query.Has("$expand") {
		return nil, nil, unsupported("$search, $orderby and $expand are not supported on this list.")
	}
	clauses, refusal := parseFilter(c.query.Get("$filter"))
	for _, cl := range clauses {
		if schemaNames[cl.property] == "" {
			refusal = unsupported("Unsupported or invalid query filter clause specified for property '" + cl.property + "'.")
		}
	}
	return clauses, func(o *object) bool {
		for _, cl := range clauses {
			if !cl.matches(o.text(schemaNames[cl.property])) {
				return false
			}
		}
		return true
	}, refusal
}

// text is a property as a filter compares it.
func (o *object) text(name string) string {
	if name == "displayName" {
		return o.name
	}
	encoded := view{users: true, groups: true}.appendValue(nil, o, name)
	var text string
	if json.Unmarshal(encoded, &text) != nil {
		return string(encoded)
	}
	return text
}
