package config

import (
	"encoding/binary"
	"fmt"
	"strings"
	"testing"
	"unicode/utf16"
)

func inUTF16(order binary.ByteOrder, text string) string {
	data, _ := binary.Append(nil, order, utf16.Encode([]rune(text)))
	return string(data)
}

var waysToSave = map[string]func(string) string{
	"UTF-8":          func(s string) string { return s },
	"BOM":            func(s string) string { return byteOrderMark + s },
	"two BOMs":       func(s string) string { return byteOrderMark + byteOrderMark + s },
	"CRLF":           func(s string) string { return strings.ReplaceAll(s, "\n", "\r\n") },
	"CR":             func(s string) string { return strings.ReplaceAll(s, "\n", "\r") },
	"no last line":   func(s string) string { return strings.TrimSuffix(s, "\n") },
	"UTF-16BE":       func(s string) string { return inUTF16(binary.BigEndian, byteOrderMark+s) },
	"UTF-16, no BOM": func(s string) string { return inUTF16(binary.LittleEndian, s) },
	"UTF-16LE, CRLF": func(s string) string {
		return inUTF16(binary.LittleEndian, byteOrderMark+strings.ReplaceAll(s, "\n", "\r\n"))
	},
	"UTF-32": func(s string) string {
		data, _ := binary.Append(nil, binary.LittleEndian, []rune(byteOrderMark+s))
		return string(data)
	},
}

func TestFilesReadTheSameHoweverTheyAreSaved(t *testing.T) {
	const name = "Équipe 🚀"
	for way, save := range waysToSave {
		t.Run(way, func(t *testing.T) {
			c, err := loadWithMapping(t,
				save(strings.Replace(withMapping, "role: r", "role: "+name, 1)),
				save("roles:\n  "+name+":\n    gitlab_access_level: 30\n"))
			if err != nil {
				t.Fatal(err)
			}
			equal(t, "config", c.Rules[1].From.Role, name)
			equal(t, "mapping", c.Rules[0].Mapping.Roles[name], "developer")

			env, err := ParseEnv([]byte(save("TEAM="+name+"\nKEY=\"a\nb\"\n")), ".env", nil)
			if err != nil {
				t.Fatal(err)
			}
			equal(t, ".env", []string{valueOf(env, "TEAM"), valueOf(env, "KEY")}, []string{name, "a\nb"})
		})
	}
}

func TestNoBreakSpacesIndentLikeSpaces(t *testing.T) {
	equal(t, "level", mustParse(t, "log:\n\u00a0\u00a0level:\u00a0debug\n").Log.Level, "debug")
}

func TestWhatCannotBeDecodedIsRefusedAtItsLine(t *testing.T) {
	for text, want := range map[string]string{
		"mode: apply\r\ndata_dir: caf\xe9\r\n":                    "2: byte 0xE9 is not UTF-8…save the file as UTF-8",
		"mode: apply\n" + inUTF16(binary.LittleEndian, "log: {}"): "2: the control character U+0000",
		inUTF16(binary.LittleEndian, "\uFEFF\nmode: apply") + "x": "2: a character was lost",
	} {
		_, err := Parse([]byte(text), "permsync.yaml")
		wantProblems(t, problemsIn(err), want)
	}
}

func TestAFileOverTheLimitIsRefused(t *testing.T) {
	dir := t.TempDir()
	path := writeFile(t, dir, "mapping.yaml", strings.Repeat("#", maxFileSize+1))
	_, asConfig := Load(path)
	_, asMapping := Load(writeFile(t, dir, "permsync.yaml", withMapping))
	_, asEnv := LoadEnv(path, nil)
	for _, err := range []error{asConfig, asMapping, asEnv} {
		wantProblems(t, problemsIn(err), "…mapping.yaml: is larger than the limit of 10 MB")
	}
}

func TestAFileOfCountlessValuesIsRefusedUnparsed(t *testing.T) {
	_, err := Parse([]byte("rules: ["+strings.Repeat("a,", maxValues)), "permsync.yaml")
	wantProblems(t, problemsIn(err), " holds more than 500000 values")
}

func TestAliasesCannotExpandWithoutLimit(t *testing.T) {
	bomb := "a0: &a0 [x, x]\n"
	for i := range 20 {
		bomb += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i+1, strings.Repeat(fmt.Sprintf("*a%d,", i), 9))
	}
	longText := "a: &a " + strings.Repeat("x", 100_000) + "\nb: [" + strings.Repeat("*a,", 1000) + "]"
	for _, text := range []string{bomb, longText, "rules: &a [*a]", "log: &a {<<: *a}"} {
		_, err := Parse([]byte(text), "permsync.yaml")
		wantProblems(t, problemsIn(err), "…use fewer aliases")
	}
}
