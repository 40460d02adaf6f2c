package config

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"
)

func schemaValidator(t *testing.T) func(text []byte) error {
	t.Helper()
	compiled, err := jsonschema.NewCompiler().Compile(writeFile(t, t.TempDir(), "schema.json", string(generateSchema(t))))
	if err != nil {
		t.Fatal(err)
	}
	return func(text []byte) error {
		var value any
		if err := yaml.Unmarshal(text, &value); err != nil {
			t.Fatal(err)
		}
		return compiled.Validate(value)
	}
}

func TestEveryExampleIsASafeConfigThatFitsTheSchema(t *testing.T) {
	paths, _ := filepath.Glob("../../examples/*/permsync.yaml")
	if len(paths) == 0 {
		t.Fatal("found no examples")
	}
	validate := schemaValidator(t)
	for _, path := range paths {
		c, err := Load(path)
		if err != nil {
			t.Error(err)
			continue
		}
		wantProblems(t, c.Warnings())
		equal(t, path+": mode", c.Mode, ModeDryRun)
		text, _ := os.ReadFile(path)
		if err := validate(text); err != nil {
			t.Errorf("%s: %v", path, err)
		}
	}
}

func TestTheSchemaCatchesMistakesInAnEditor(t *testing.T) {
	validate := schemaValidator(t)
	if err := validate([]byte(withMapping)); err != nil {
		t.Fatal(err)
	}
	for _, text := range []string{
		"moed: apply", "mode: go", "rules: [{name: a}]", "audit: {retention: 7 years}",
		changed("org: acme", "org: acme, url: x"), changed("org: acme,", ""), changed("env:HUB", "ghp_pasted"),
		oneRule("source: hub, filters: {logn: {}}", "target: hub", ""),
	} {
		if validate([]byte(text)) == nil {
			t.Errorf("the schema accepts:\n%s", text)
		}
	}
}

func TestTheStarterIsValidAsItIsAndUncommented(t *testing.T) {
	uncommented := regexp.MustCompile(`(?m)^#([^#])`).ReplaceAll(Starter(), []byte("$1"))
	validate := schemaValidator(t)
	for text, rules := range map[string]int{string(Starter()): 0, string(uncommented): 3} {
		c := mustParse(t, text)
		equal(t, "rules and mode", []any{len(c.Rules), c.Mode}, []any{rules, ModeDryRun})
		if err := validate([]byte(text)); err != nil {
			t.Error(err)
		}
	}
}
