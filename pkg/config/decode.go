package config

import (
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/permsync/permsync/pkg/filter"
)

// The YAML library's own decoder stops short of what users need: it forgets
// lines, suggests nothing, and reads the login 007 as the number 7.

// finisher is a section with defaults or checks that tags cannot express.
type finisher interface{ finish(at place) }

// decodeFile fills the struct that into points to from a whole document.
func decodeFile(root *yaml.Node, file string, into any) place {
	at := newDocument(file)
	at.doc.lines[at.path] = root.Line
	at.decode(root, reflect.ValueOf(into).Elem(), "")
	return at
}

// decode fills v from node, and reports whatever is wrong at p.
func (p place) decode(node *yaml.Node, v reflect.Value, tag reflect.StructTag) {
	node = resolve(node)
	switch {
	case strings.HasPrefix(node.Tag, "!") && !strings.HasPrefix(node.Tag, "!!"):
		p.errorf("starts with !, which YAML takes as a tag and drops; put the value in quotes")
		p.decode(nullNode, v, tag)
	case v.Type() == reflect.TypeFor[filter.Set]():
		v.Set(reflect.ValueOf(p.decodeFilters(node)))
	case v.Kind() == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		p.decode(node, v.Elem(), tag)
	case isScalar(v.Type()):
		p.decodeScalar(node, v, tag)
	case v.Kind() == reflect.Struct:
		p.decodeSection(node, v)
	case v.Kind() == reflect.Map:
		p.decodeMap(node, v, tag)
	default:
		p.decodeList(node, v, tag)
	}
}

func (p place) decodeMap(node *yaml.Node, v reflect.Value, tag reflect.StructTag) {
	v.Set(reflect.MakeMap(v.Type()))
	for _, e := range p.entries(node, "NAME") {
		item := reflect.New(v.Type().Elem()).Elem()
		p.enter(e).decode(e.value, item, tag)
		v.SetMapIndex(reflect.ValueOf(e.key).Convert(v.Type().Key()), item)
	}
}

// decodeList takes a single value as a list of one.
func (p place) decodeList(node *yaml.Node, v reflect.Value, tag reflect.StructTag) {
	items := node.Content
	switch {
	case isNull(node):
	case node.Kind == yaml.ScalarNode && isScalar(v.Type().Elem()):
		items = []*yaml.Node{node}
	case node.Kind != yaml.SequenceNode:
		p.errorf(`must be a list; start each item with "- "`)
		return
	}
	for i, item := range items {
		at := p.index(i)
		p.doc.lines[at.path] = item.Line
		v.Set(reflect.Append(v, reflect.Zero(v.Type().Elem())))
		at.decode(item, v.Index(i), tag)
	}
}

// field is a key of a section.
type field struct {
	key string
	reflect.StructField
}

func fieldsOf(section reflect.Type) []field {
	var fields []field
	for f := range section.Fields() {
		if key, _, _ := strings.Cut(f.Tag.Get("yaml"), ","); key != "" && key != "-" {
			fields = append(fields, field{key, f})
		}
	}
	return fields
}

// belongsTo reports whether a section of that type takes the key.
func (f field) belongsTo(sectionType string) bool {
	only := f.Tag.Get("only")
	return only == "" || slices.Contains(strings.Split(only, ","), sectionType)
}

func (p place) decodeSection(node *yaml.Node, v reflect.Value) {
	fields := fieldsOf(v.Type())
	var unknown []entry
	for _, e := range p.entries(node, fields[0].key) {
		if i := slices.IndexFunc(fields, func(f field) bool { return f.key == e.key }); i >= 0 {
			p.enter(e).decode(e.value, v.FieldByIndex(fields[i].Index), fields[i].Tag)
		} else {
			unknown = append(unknown, e)
		}
	}
	sectionType := ""
	if f := v.FieldByName("Type"); f.Kind() == reflect.String {
		sectionType = f.String()
	}
	var keys []string
	for _, f := range fields {
		if f.belongsTo(sectionType) || sectionType == "" {
			keys = append(keys, f.key)
		}
	}
	for _, e := range unknown {
		p.reportUnknownKey(e, keys)
	}
	for _, f := range fields {
		switch at := p.key(f.key); {
		case !f.belongsTo(sectionType) && sectionType != "" && at.written():
			at.errorf("is a key of type %s, not %s; %s", list(strings.Split(f.Tag.Get("only"), ","), "or"), sectionType, removeOrRename(f.key, keys))
		case f.belongsTo(sectionType) && !at.written():
			at.fillIn(v.FieldByIndex(f.Index), f.Tag)
		}
	}
	if section, ok := v.Addr().Interface().(finisher); ok {
		section.finish(p)
	}
}

// fillIn deals with a key that is left out.
func (p place) fillIn(v reflect.Value, tag reflect.StructTag) {
	switch {
	case tag.Get("required") != "" && tag.Get("enum") != "":
		p.errorf("is missing; add it, as %s", list(strings.Split(tag.Get("enum"), ","), "or"))
	case tag.Get("required") != "":
		p.errorf("is missing; add it")
	case tag.Get("default") != "":
		p.decode(&yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: tag.Get("default")}, v, tag)
	case v.Kind() == reflect.Struct && !isScalar(v.Type()):
		p.decodeSection(nullNode, v)
	}
}

func (p place) reportUnknownKey(e entry, keys []string) {
	// "token:s3cret" is one key to YAML, and what follows the colon may be a secret.
	if i := strings.IndexAny(e.key, ":="); i > 0 {
		e.key = e.key[:i]
		if slices.Contains(keys, e.key) {
			p.report(e.line, `%s needs a colon and a space before its value; write "%[1]s: value"`, e.key)
			p.doc.faulty[p.key(e.key).path] = true
			return
		}
	}
	p.report(e.line, "unknown key %s; %s", quote(e.key), suggest(e.key, keys))
	if meant, ok := nearest(e.key, keys); ok && !p.has(meant) {
		p.doc.faulty[p.key(meant).path] = true
	}
}

// removeOrRename gives the fix for a key of another type, such as url for api_url.
func removeOrRename(key string, keys []string) string {
	for _, other := range keys {
		if strings.HasSuffix(other, "_"+key) || strings.HasSuffix(key, "_"+other) {
			return "did you mean " + quote(other) + "?"
		}
	}
	return "remove it"
}

// entry is one key of a YAML mapping.
type entry struct {
	key   string
	line  int
	value *yaml.Node
}

func (p place) enter(e entry) place {
	at := p.key(e.key)
	p.doc.lines[at.path] = e.line
	return at
}

// entries returns a mapping's keys as written, followed by those that "<<" merges in.
func (p place) entries(node *yaml.Node, sampleKey string) []entry {
	if node.Kind != yaml.MappingNode {
		if !isNull(node) {
			p.errorf(`must hold keys and values, not %s; write lines like "%s: …"`, describe(node), sampleKey)
		}
		return nil
	}
	var own, merged []entry
	seen := map[string]int{}
	for pair := range slices.Chunk(node.Content, 2) {
		key, value := resolve(pair[0]), resolve(pair[1])
		name := strings.TrimSpace(key.Value)
		switch {
		case key.Kind != yaml.ScalarNode:
			p.report(key.Line, "has %s where a key belongs; put quotes around text that starts with { or [", describe(key))
		case key.Tag == "!!merge" && value.Kind == yaml.SequenceNode:
			for _, item := range value.Content {
				merged = append(merged, p.entries(resolve(item), sampleKey)...)
			}
		case key.Tag == "!!merge":
			merged = append(merged, p.entries(value, sampleKey)...)
		case seen[name] > 0:
			p.report(key.Line, "key %s is already on line %d; keep one of them", quote(name), seen[name])
		default:
			seen[name] = key.Line
			own = append(own, entry{name, key.Line, value})
		}
	}
	for _, e := range merged {
		if seen[e.key] == 0 {
			seen[e.key] = e.line
			own = append(own, e)
		}
	}
	return own
}
