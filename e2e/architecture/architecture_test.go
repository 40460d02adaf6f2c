// Package architecture holds the imports to the story that docs/architecture.md tells.
package architecture

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/permsync/permsync/e2e/rig"
)

const module = "github.com/permsync/permsync/"

// source is a file of the product, tests aside.
type source struct {
	path, pkg string
	imports   []string
	syntax    *ast.File
}

var parsed = sync.OnceValues(func() (sources []source, err error) {
	for _, top := range []string{"cmd", "pkg", "services", "sandbox"} {
		err := fs.WalkDir(os.DirFS(rig.Root()), top, func(name string, _ fs.DirEntry, err error) error {
			if err != nil || path.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go") {
				return err
			}
			syntax, err := parser.ParseFile(token.NewFileSet(), filepath.Join(rig.Root(), name), nil, parser.SkipObjectResolution)
			if err != nil {
				return err
			}
			file := source{path: name, pkg: path.Dir(name), syntax: syntax}
			for _, spec := range syntax.Imports {
				imported, _ := strconv.Unquote(spec.Path.Value)
				file.imports = append(file.imports, strings.TrimPrefix(imported, module))
			}
			sources = append(sources, file)
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return sources, nil
})

// eachImport calls check for every import of the files in the folders.
func eachImport(t *testing.T, check func(file source, imported string), folders ...string) {
	for _, file := range filesIn(t, folders...) {
		for _, imported := range file.imports {
			check(file, imported)
		}
	}
}

func filesIn(t *testing.T, folders ...string) []source {
	t.Helper()
	all, err := parsed()
	files := slices.DeleteFunc(slices.Clone(all), func(file source) bool { return !within(file.pkg, folders...) })
	if err != nil || len(files) == 0 {
		t.Fatalf("no source in %s: %v", folders, err)
	}
	return files
}

func within(pkg string, folders ...string) bool {
	return slices.ContainsFunc(folders, func(folder string) bool { return strings.HasPrefix(pkg+"/", folder+"/") })
}

func TestNoServiceImportsAnother(t *testing.T) {
	eachImport(t, func(file source, imported string) {
		own := path.Join(strings.Split(file.pkg, "/")[:2]...)
		if within(imported, "services", "sandbox", "cmd") && !within(imported, own) {
			t.Errorf("%s imports %s; put what they share in pkg", file.path, imported)
		}
	}, "services")
}

func TestSharedPackagesKnowNoService(t *testing.T) {
	eachImport(t, func(file source, imported string) {
		forTests := strings.HasSuffix(file.pkg, "test")
		if within(imported, "services", "cmd") || within(imported, "sandbox") && !forTests {
			t.Errorf("%s imports %s", file.path, imported)
		}
	}, "pkg")
}

// A simulator that shared code with a client would share its mistakes.
func TestSimulatorsKnowNothingOfTheProduct(t *testing.T) {
	eachImport(t, func(file source, imported string) {
		if strings.HasSuffix(file.pkg, "sim") && within(imported, "services", "pkg") {
			t.Errorf("%s imports %s", file.path, imported)
		}
	}, "sandbox")
}

func TestThePlannerDoesNoIO(t *testing.T) {
	pure := []string{"pkg/plan", "pkg/access", "pkg/ledger", "pkg/filter", "pkg/events"}
	harmless := []string{
		"bytes", "cmp", "crypto/sha256", "encoding/hex", "encoding/json", "errors", "fmt", "iter", "maps", "net/url", "regexp", "regexp/syntax", "slices",
		"strconv", "strings", "time", "unicode", "unicode/utf8", "golang.org/x/text/unicode/norm",
	}
	effects := []string{"time.Now", "time.Since", "time.Until", "time.Sleep", "time.After", "fmt.Print", "fmt.Printf", "fmt.Println", "events.New"}
	for _, file := range filesIn(t, pure...) {
		if !slices.Contains(pure, file.pkg) || file.pkg == "pkg/events" { // it draws the ids of new events
			continue
		}
		for _, imported := range file.imports {
			if !slices.Contains(pure, imported) && !slices.Contains(harmless, imported) {
				t.Errorf("%s imports %s", file.path, imported)
			}
		}
		for node := range ast.Preorder(file.syntax) {
			if selector, ok := node.(*ast.SelectorExpr); ok && slices.Contains(effects, types.ExprString(selector)) {
				t.Errorf("%s uses %s; pass it in", file.path, types.ExprString(selector))
			}
		}
	}
}

func TestTheOfferedPackageNeedsOnlyTheStandardLibrary(t *testing.T) {
	eachImport(t, func(file source, imported string) {
		if host, _, _ := strings.Cut(imported, "/"); strings.Contains(host, ".") || within(imported, "pkg") {
			t.Errorf("%s imports %s", file.path, imported)
		}
	}, "pkg/events")
}

func TestEachVendorsClientStaysInOnePackage(t *testing.T) {
	homes := map[string]string{
		"github.com/google/go-github":  "services/appliergithub",
		"github.com/xanzy/go-gitlab":   "services/appliergitlab",
		"github.com/twmb/franz-go":     "services/audit",
		"github.com/aws/aws-sdk-go-v2": "pkg/secrets/awssm",
		"github.com/hashicorp/vault":   "pkg/secrets/vault",
	}
	eachImport(t, func(file source, imported string) {
		for library, home := range homes {
			if within(imported, library) && file.pkg != home {
				t.Errorf("%s imports %s, which belongs in %s", file.path, imported, home)
			}
		}
	}, "cmd", "pkg", "services", "sandbox")
}
