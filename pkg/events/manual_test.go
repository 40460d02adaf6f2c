package events_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestTheManualListsEveryTypeAndField(t *testing.T) {
	manual, err := os.ReadFile("../../docs/events.md")
	if err != nil {
		t.Fatal(err)
	}
	types, fields := map[string]bool{}, map[string]string{}
	for _, row := range regexp.MustCompile("(?m)^\\| `(permsync\\.[a-z.]+)` \\|").FindAllStringSubmatch(string(manual), -1) {
		types[row[1]] = true
	}
	for _, row := range regexp.MustCompile("(?m)^\\| (\\w+) \\| (`[^|]+`) \\|").FindAllStringSubmatch(string(manual), -1) {
		fields[row[1]] = strings.ReplaceAll(row[2], "`", "")
	}
	wantTypes, wantFields := declared(t)
	delete(wantFields, "Event") // the envelope is CloudEvents' own
	if diff := cmp.Diff(wantTypes, types) + cmp.Diff(wantFields, fields); diff != "" {
		t.Errorf("docs/events.md differs (-code +manual):\n%s", diff)
	}
}

// declared returns the package's event types, and each struct's JSON fields.
func declared(t *testing.T) (types map[string]bool, fields map[string]string) {
	types, fields = map[string]bool{}, map[string]string{}
	names, _ := filepath.Glob("*.go")
	for _, name := range names {
		if strings.HasSuffix(name, "_test.go") {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, 0)
		if err != nil {
			t.Fatal(err)
		}
		for node := range ast.Preorder(file) {
			switch node := node.(type) {
			case *ast.BasicLit:
				if strings.HasPrefix(node.Value, `"permsync.`) {
					types[strings.Trim(node.Value, `"`)] = true
				}
			case *ast.TypeSpec:
				if data, ok := node.Type.(*ast.StructType); ok {
					fields[node.Name.Name] = jsonNames(data)
				}
			}
		}
	}
	return types, fields
}

func jsonNames(data *ast.StructType) string {
	var names []string
	for _, field := range data.Fields.List {
		name, _, _ := strings.Cut(reflect.StructTag(strings.Trim(field.Tag.Value, "`")).Get("json"), ",")
		names = append(names, name)
	}
	return strings.Join(names, ", ")
}
