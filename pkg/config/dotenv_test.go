package config

import (
	"path/filepath"
	"strings"
	"testing"
)

func valueOf(env *Env, name string) string {
	value, _ := env.Lookup(name)
	return value
}

func TestDotenvValuesAsPeopleWriteThem(t *testing.T) {
	const key = "-----BEGIN EXAMPLE KEY-----\nAbc+/\ndef==\n-----END EXAMPLE KEY-----"
	oneLine := strings.ReplaceAll(key, "\n", `\n`)
	for text, want := range map[string]string{
		"A=x":                         "x",
		"  export  A = x y  # note":   "x y",
		"# A=no\n\nA=x\nexport A":     "x",
		"A=first\nA=second":           "second",
		"A=":                          "",
		"A= # nothing":                "",
		"A=a#b=c":                     "a#b=c",
		"A=pa$$word$HOME":             "pa$$word$HOME",
		`A='x # y' # note`:            "x # y",
		`A="say \"hi\"\tnow"`:         "say \"hi\"\tnow",
		`A='\d ${B} it\'s'`:           `\d ${B} it's`,
		`A={"a":["^w","s$","\\d"]}`:   `{"a":["^w","s$","\\d"]}`,
		"B=b\nA=${B}-${P}-${NONE:-d}": "b-process-d",
		`A="` + key + `"`:             key,
		`A='` + key + `'`:             key,
		`A="` + oneLine + `"`:         key,
		"A=" + key:                    key,
		"A=" + oneLine + " # note":    oneLine,
	} {
		env, err := ParseEnv([]byte(text+"\nLAST=1\n"), ".env", []string{"P=process"})
		if err != nil {
			t.Errorf("%s: %v", text, err)
			continue
		}
		equal(t, text, []string{valueOf(env, "A"), valueOf(env, "LAST")}, []string{want, "1"})
	}
}

func TestDotenvMistakesNameTheLineAndNeverTheValue(t *testing.T) {
	for text, want := range map[string]string{
		"s3cret":                        ".env:3: is not NAME=value",
		"A: s3cret":                     ".env:3: is not NAME=value",
		`A="s3cret`:                     `.env:3: A: the opening " is never closed`,
		"A=\"s3cret\nB=\"x\"":           `.env:3: A: text follows the closing " on line 4`,
		`A="{"s3cret": 1}"`:             `.env:3: A: text follows the closing " on line 3`,
		"A=“s3cret”":                    ".env:3: A: is in curly quotes",
		"A=x${s3cret}":                  ".env:3: A: …not set",
		"A=-----BEGIN KEY-----\ns3cret": ".env:3: A: the key has no -----END line",
		"A=s3cret\n" + doubling(40):     ".env:…more than 10 MB",
	} {
		_, err := ParseEnv([]byte("OK='two\nlines'\n"+text), ".env", nil)
		wantProblems(t, problemsIn(err), want)
		if err != nil && strings.Contains(err.Error(), "s3cret") {
			t.Errorf("the value is repeated in: %v", err)
		}
	}
}

func doubling(times int) string { return strings.Repeat("A=${A}${A}\n", times) }

func TestTheProcessEnvironmentWinsOverDotenv(t *testing.T) {
	env, err := LoadEnv(writeFile(t, t.TempDir(), ".env", "A=file\nB=file\nC=file"), []string{"A=x=y", "B="})
	if err != nil {
		t.Fatal(err)
	}
	equal(t, "values", []string{valueOf(env, "A"), valueOf(env, "B"), valueOf(env, "C")}, []string{"x=y", "", "file"})
	equal(t, "lines to blame", []int{env.Problem("A", "").Line, env.Problem("C", "").Line}, []int{0, 3})
}

func TestDotenvMayBeAbsentOrAFolder(t *testing.T) {
	dir := t.TempDir()
	for _, path := range []string{filepath.Join(dir, ".env"), dir} {
		if env, err := LoadEnv(path, []string{"A=x"}); err != nil || valueOf(env, "A") != "x" {
			t.Errorf("%s: %v", path, err)
		}
	}
}

func FuzzParseEnvReturnsAnEnvOrProblems(f *testing.F) {
	f.Add([]byte("export A='b\\'' # c\nD=\"${A}\"\nK=-----BEGIN K-----\nx\n-----END K-----\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		env, err := ParseEnv(data, ".env", nil)
		if (env == nil) == (len(problemsIn(err)) == 0) {
			t.Fatalf("env %v came with error %v", env, err)
		}
	})
}
