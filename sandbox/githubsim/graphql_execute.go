package githubsim

import (
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"github.com/vektah/gqlparser/v2/ast"
)

// query is one execution. It writes its answer straight into out, in the order asked.
type query struct {
	server    *Server
	call      *call
	variables map[string]any
	fields    map[selectionKey][]*field

	fetches, nodes int

	out    []byte
	path   []step
	errors []queryError
}

type step struct {
	alias string // "" within a list
	index int
}

// object is a value of an object type. get gives nil, a scalar, an object, a list of any of these, or a queryError.
type object struct {
	typeName string
	get      func(*field) any
}

// field is all selections of one response key, merged.
type field struct {
	*ast.Field
	selections ast.SelectionSet
	args       map[string]any
}

type selectionKey struct {
	parent   *field
	typeName string
}

func (f *field) text(name string) string {
	text, _ := f.args[name].(string)
	return text
}

func (f *field) flag(name string) bool { return f.args[name] == true }

func (f *field) number(name string) (n int, given bool) {
	switch n := f.args[name].(type) {
	case int64:
		return int(n), true
	case float64:
		return int(n), true
	}
	return 0, false
}

// texts also takes a single value, as GraphQL does for a list.
func (f *field) texts(name string) []string {
	switch arg := f.args[name].(type) {
	case string:
		return []string{arg}
	case []string:
		return arg
	case []any:
		return each(arg, func(item any) string {
			text, _ := item.(string)
			return text
		})
	}
	return nil
}

// collect flattens the fragments under parent that apply to a type, or to any type if typeName is "".
func (q *query) collect(parent *field, typeName string) []*field {
	key := selectionKey{parent, typeName}
	fields, known := q.fields[key]
	if !known {
		fields = q.flatten(nil, parent.selections, typeName)
		q.fields[key] = fields
	}
	return fields
}

func (q *query) flatten(fields []*field, selections ast.SelectionSet, typeName string) []*field {
	applies := func(condition string) bool { return typeName == "" || oneOf(condition, typeName, "Node") }
	for _, selection := range selections {
		switch sel := selection.(type) {
		case *ast.Field:
			if !q.included(sel.Directives) {
				continue
			}
			i := slices.IndexFunc(fields, func(f *field) bool { return f.Alias == sel.Alias })
			if i < 0 {
				i, fields = len(fields), append(fields, &field{Field: sel, args: sel.ArgumentMap(q.variables)})
			}
			fields[i].selections = append(fields[i].selections, sel.SelectionSet...)
		case *ast.InlineFragment:
			if q.included(sel.Directives) && applies(sel.TypeCondition) {
				fields = q.flatten(fields, sel.SelectionSet, typeName)
			}
		case *ast.FragmentSpread:
			if q.included(sel.Directives) && applies(sel.Definition.TypeCondition) {
				fields = q.flatten(fields, sel.Definition.SelectionSet, typeName)
			}
		}
	}
	return fields
}

func (q *query) included(directives ast.DirectiveList) bool {
	return !slices.ContainsFunc(directives, func(d *ast.Directive) bool {
		condition := d.ArgumentMap(q.variables)["if"] == true
		return d.Name == "skip" && condition || d.Name == "include" && !condition
	})
}

func (q *query) fail(kind, message string) {
	path := each(q.path, func(s step) any {
		if s.alias == "" {
			return s.index
		}
		return s.alias
	})
	q.errors = append(q.errors, queryError{Type: kind, Path: path, Message: message})
}

// write reports false if it wrote null.
func (q *query) write(value any, f *field) bool {
	switch v := value.(type) {
	case nil:
		return q.writeNull()
	case queryError:
		q.fail(v.Type, v.Message)
		return q.writeNull()
	case object:
		return q.writeObject(v, f)
	case []any:
		q.writeList(v, f)
	case string:
		q.writeString(v)
	case int64:
		q.out = strconv.AppendInt(q.out, v, 10)
	default:
		encoded, _ := json.Marshal(v) // the other scalars always encode
		q.out = append(q.out, encoded...)
	}
	return true
}

func (q *query) writeNull() bool {
	q.out = append(q.out, "null"...)
	return false
}

func (q *query) writeString(text string) {
	if strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' || r == '"' || r == '\\' }) {
		encoded, _ := json.Marshal(text) // a string always encodes
		q.out = append(q.out, encoded...)
		return
	}
	q.out = append(append(append(q.out, '"'), text...), '"')
}

func (q *query) writeList(items []any, f *field) {
	q.out = append(q.out, '[')
	for i, item := range items {
		if i > 0 {
			q.out = append(q.out, ',')
		}
		q.writeAt(step{index: i}, item, f)
	}
	q.out = append(q.out, ']')
}

// writeObject writes null for an object with null in a required field.
func (q *query) writeObject(o object, parent *field) bool {
	start := len(q.out)
	q.out = append(q.out, '{')
	for i, f := range q.collect(parent, o.typeName) {
		if i > 0 {
			q.out = append(q.out, ',')
		}
		q.writeString(f.Alias)
		q.out = append(q.out, ':')
		if f.Name == "__typename" {
			q.writeString(o.typeName)
		} else if !q.writeAt(step{alias: f.Alias}, o.get(f), f) && f.Definition.Type.NonNull {
			q.out = q.out[:start]
			return q.writeNull()
		}
	}
	q.out = append(q.out, '}')
	return true
}

func (q *query) writeAt(at step, value any, f *field) bool {
	q.path = append(q.path, at)
	written := q.write(value, f)
	q.path = q.path[:len(q.path)-1]
	return written
}

// record is an object whose fields take no arguments and are cheap to work out.
func record(typeName string, values map[string]any) object {
	return object{typeName, func(f *field) any { return values[f.Name] }}
}

func orNull(text string) any {
	if text == "" {
		return nil
	}
	return text
}
