package config

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/filter"
	"github.com/permsync/permsync/pkg/secrets"
)

var update = flag.Bool("update", false, "write the JSON Schema and the key reference from the structs")

const (
	schemaFile     = "../../docs/permsync.schema.json"
	referenceFile  = "../../docs/configuration.md"
	referenceStart = "<!-- The rest of this page is generated: go test ./pkg/config -update -->\n"
)

func TestPublishedSchemaEqualsTheStructs(t *testing.T) {
	keepEqual(t, schemaFile, generateSchema(t))
}

func generateSchema(t *testing.T) []byte {
	t.Helper()
	root := readComments(t).schemaOf(reflect.TypeFor[Config](), "")
	root.Dialect, root.Title = "http://json-schema.org/draft-07/schema#", "permsync.yaml"
	text, err := json.MarshalIndent(root, "", "  ")
	if err != nil {
		t.Fatal(err)
	}
	return append(text, '\n')
}

func TestKeyReferenceEqualsTheStructs(t *testing.T) {
	page, err := os.ReadFile(referenceFile)
	if err != nil {
		t.Fatal(err)
	}
	prose, _, found := strings.Cut(strings.ReplaceAll(string(page), "\r\n", "\n"), referenceStart)
	if !found {
		t.Fatalf("%s lacks the line %q", referenceFile, referenceStart)
	}
	keepEqual(t, referenceFile, []byte(prose+referenceStart+readComments(t).reference()))
}

func keepEqual(t *testing.T, file string, want []byte) {
	t.Helper()
	if *update {
		if err := os.WriteFile(file, want, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	got, err := os.ReadFile(file)
	if err != nil || !bytes.Equal(bytes.ReplaceAll(got, []byte("\r\n"), []byte("\n")), want) {
		t.Errorf("%s is out of date (%v); run: go test ./pkg/config -update", file, err)
	}
}

// comments holds the comment of each struct field, by "Type.Field".
type comments map[string]string

func readComments(t *testing.T) comments {
	t.Helper()
	files, _ := filepath.Glob("*.go")
	found := comments{}
	for _, name := range files {
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, parser.ParseComments)
		if err != nil {
			t.Fatal(err)
		}
		for node := range ast.Preorder(file) {
			if spec, ok := node.(*ast.TypeSpec); ok {
				found.add(spec)
			}
		}
	}
	return found
}

func (c comments) add(spec *ast.TypeSpec) {
	if section, ok := spec.Type.(*ast.StructType); ok {
		for _, f := range section.Fields.List {
			for _, name := range f.Names {
				c[spec.Name.Name+"."+name.Name] = strings.Join(strings.Fields(f.Doc.Text()+f.Comment.Text()), " ")
			}
		}
	}
}

func (c comments) of(section reflect.Type, f field) string { return c[section.Name()+"."+f.Name] }

type schema struct {
	Dialect       string             `json:"$schema,omitempty"`
	Title         string             `json:"title,omitempty"`
	Description   string             `json:"description,omitempty"`
	Type          any                `json:"type,omitempty"`
	Default       any                `json:"default,omitempty"`
	Enum          []string           `json:"enum,omitempty"`
	Examples      []string           `json:"examples,omitempty"`
	Pattern       string             `json:"pattern,omitempty"`
	Minimum       json.Number        `json:"minimum,omitempty"`
	Items         *schema            `json:"items,omitempty"`
	Required      []string           `json:"required,omitempty"`
	PropertyNames *schema            `json:"propertyNames,omitempty"`
	Properties    map[string]*schema `json:"properties,omitempty"`
	Additional    any                `json:"additionalProperties,omitempty"`
	AllOf         []*schema          `json:"allOf,omitempty"`
	If            *schema            `json:"if,omitempty"`
	Then          *schema            `json:"then,omitempty"`
}

func (c comments) schemaOf(t reflect.Type, tag reflect.StructTag) *schema {
	switch {
	case t == reflect.TypeFor[filter.Set]():
		s := c.schemaOf(reflect.TypeFor[map[string]fieldFilter](), "")
		s.PropertyNames = &schema{Enum: filter.KnownFields()}
		return s
	case t.Kind() == reflect.Pointer:
		return c.schemaOf(t.Elem(), tag)
	case isScalar(t):
		return scalarSchema(t, tag)
	case t.Kind() == reflect.Struct:
		return c.sectionSchema(t)
	case t.Kind() == reflect.Map:
		return &schema{Type: []string{"object", "null"}, Additional: c.schemaOf(t.Elem(), tag)}
	case isScalar(t.Elem()):
		return &schema{Type: []string{"array", "string", "number", "boolean", "null"}, Items: c.schemaOf(t.Elem(), tag)}
	}
	return &schema{Type: []string{"array", "null"}, Items: c.schemaOf(t.Elem(), tag)}
}

func scalarSchema(t reflect.Type, tag reflect.StructTag) *schema {
	s := &schema{Type: []string{"string", "number"}}
	if text := tag.Get("default"); text != "" {
		s.Default = text
	}
	switch {
	case t == reflect.TypeFor[time.Duration]():
		s.Pattern = `^(0|([0-9.]+(ns|us|µs|ms|s|m|h|d))+)$`
	case t == reflect.TypeFor[secrets.Ref]():
		s.Type, s.Pattern = "string", `^[a-z-]+:.+$`
		s.Examples = []string{"env:NAME", "file:PATH", "aws-sm:NAME", "azure-kv:NAME", "vault:PATH#FIELD"}
	case t == reflect.TypeFor[access.Role]():
		s.Examples = append(texts(access.GitLabRoles), string(access.Member))
	case t == reflect.TypeFor[pattern]():
		s.Type = []string{"string", "number", "boolean"}
	case t.Kind() == reflect.Bool:
		s.Type = "boolean"
		s.Default, _ = ParseBool(tag.Get("default"))
	case t.Kind() == reflect.Int, t.Kind() == reflect.Int64:
		s.Type, s.Pattern, s.Minimum = []string{"integer", "string"}, `^-?[0-9]+$`, json.Number(tag.Get("min"))
		if n, err := strconv.Atoi(tag.Get("default")); err == nil {
			s.Default = n
		}
	case tag.Get("enum") != "":
		s.Type, s.Enum = "string", strings.Split(tag.Get("enum"), ",")
	}
	return s
}

func (c comments) sectionSchema(t reflect.Type) *schema {
	s := &schema{Type: "object", Properties: map[string]*schema{}, Additional: false}
	for _, f := range fieldsOf(t) {
		s.Properties[f.key] = c.schemaOf(f.Type, f.Tag)
		s.Properties[f.key].Description = c.of(t, f)
		if f.Tag.Get("required") != "" && f.Tag.Get("only") == "" {
			s.Required = append(s.Required, f.key)
		}
	}
	if len(s.Required) == 0 {
		s.Type = []string{"object", "null"}
	}
	if kind := s.Properties["type"]; kind != nil {
		for _, name := range kind.Enum {
			s.AllOf = append(s.AllOf, keysOfType(t, name))
		}
	}
	return s
}

func keysOfType(t reflect.Type, name string) *schema {
	then := &schema{PropertyNames: &schema{}}
	for _, f := range fieldsOf(t) {
		if f.belongsTo(name) {
			then.PropertyNames.Enum = append(then.PropertyNames.Enum, f.key)
			if f.Tag.Get("required") != "" {
				then.Required = append(then.Required, f.key)
			}
		}
	}
	return &schema{If: &schema{Required: []string{"type"}, Properties: map[string]*schema{"type": {Enum: []string{name}}}}, Then: then}
}

// reference gives a table of the top level's values, and one for each section.
func (c comments) reference() string {
	const head = "| Key | Value | Default | Meaning |\n|---|---|---|---|\n"
	root := reflect.TypeFor[Config]()
	top, sections := "\n### Top level\n\n"+head, ""
	for _, f := range fieldsOf(root) {
		section, path := sectionIn(f.Type)
		if section == nil {
			top += c.row(root, f, "")
			continue
		}
		sections += fmt.Sprintf("\n### `%s`\n\n%s\n\n%s%s", f.key+path, c.of(root, f), head, c.rows(section, ""))
	}
	return top + sections
}

// sectionIn returns the section that a value of type t holds, if any, and the path to it.
func sectionIn(t reflect.Type) (section reflect.Type, path string) {
	switch {
	case t == reflect.TypeFor[filter.Set]():
		return reflect.TypeFor[fieldFilter](), ".FIELD"
	case isScalar(t):
		return nil, ""
	case t.Kind() == reflect.Struct:
		return t, ""
	}
	section, path = sectionIn(t.Elem())
	return section, map[reflect.Kind]string{reflect.Map: ".NAME", reflect.Slice: "[]"}[t.Kind()] + path
}

func (c comments) rows(t reflect.Type, prefix string) string {
	var rows strings.Builder
	for _, f := range fieldsOf(t) {
		rows.WriteString(c.row(t, f, prefix))
		if section, path := sectionIn(f.Type); section != nil {
			rows.WriteString(c.rows(section, prefix+f.key+path+"."))
		}
	}
	return rows.String()
}

func (c comments) row(t reflect.Type, f field, prefix string) string {
	key, fallback := "`"+prefix+f.key+"`", ""
	if only := f.Tag.Get("only"); only != "" {
		key += " (" + only + ")"
	}
	if f.Tag.Get("required") != "" {
		fallback = "required"
	} else if text := f.Tag.Get("default"); text != "" {
		fallback = "`" + text + "`"
	}
	return fmt.Sprintf("| %s | %s | %s | %s |\n", key, valueKind(f.Type, f.Tag), fallback, strings.ReplaceAll(c.of(t, f), "|", `\|`))
}

func valueKind(t reflect.Type, tag reflect.StructTag) string {
	switch {
	case t.Kind() == reflect.Map, t == reflect.TypeFor[filter.Set]():
		return "map"
	case t.Kind() == reflect.Slice:
		return "list"
	case tag.Get("enum") != "":
		return "`" + strings.ReplaceAll(tag.Get("enum"), ",", "`, `") + "`"
	case tag.Get("path") != "":
		return "path"
	case t == reflect.TypeFor[time.Duration]():
		return "duration"
	case t == reflect.TypeFor[secrets.Ref]():
		return "secret"
	case t.Kind() == reflect.String, t == reflect.TypeFor[netip.Prefix]():
		return "text"
	case t.Kind() == reflect.Bool:
		return "boolean"
	case slices.Contains([]reflect.Kind{reflect.Int, reflect.Int64}, t.Kind()):
		return "number"
	}
	return "section"
}
