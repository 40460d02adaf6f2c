package config

import (
	"reflect"

	"go.yaml.in/yaml/v3"

	"github.com/permsync/permsync/pkg/filter"
)

// fieldFilter is what is written under one field.
type fieldFilter struct {
	Reject []pattern `yaml:"reject"` // Regular expressions that leave a member out.
	Allow  []pattern `yaml:"allow"`  // Regular expressions that let a member in. They are tried after `reject`.
	Order  int       `yaml:"order"`  // Fields are examined from the lowest order to the highest, and then as written.
}

// decodeFilters keeps the fields in the order written, which a map would lose.
func (p place) decodeFilters(node *yaml.Node) filter.Set {
	var set filter.Set
	for _, e := range p.entries(node, "login") {
		at := p.enter(e)
		if !filter.Known(e.key) {
			p.report(e.line, "%s is not a field of a GitHub user; %s", quote(e.key), suggest(e.key, filter.KnownFields()))
		}
		if filter.Editable(e.key) {
			at.warnf("members can edit their own %s, and so choose whether this filter matches them; do not rely on it to keep anyone out", e.key)
		}
		var written fieldFilter
		at.decode(e.value, reflect.ValueOf(&written).Elem(), "")
		set = append(set, filter.Filter{Field: e.key, Order: written.Order, Reject: texts(written.Reject), Allow: texts(written.Allow)})
	}
	return set
}

// pattern is a regular expression. Unlike other values it keeps its spaces, and may be empty.
type pattern string

func (p place) decodePattern(node *yaml.Node) string {
	if _, err := filter.CompilePattern(node.Value); err != nil {
		p.errorf("%v", err)
	}
	return node.Value
}

func texts[T ~string](values []T) []string {
	var out []string
	for _, v := range values {
		out = append(out, string(v))
	}
	return out
}
