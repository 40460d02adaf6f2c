package config

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"go.yaml.in/yaml/v3"

	"github.com/permsync/permsync/pkg/secrets"
)

// maxValueLength bounds one value, in bytes.
const maxValueLength = 4096

// invisible characters come with text copied from a page. Unnoticed, they would name another group or team.
const invisible = "\u00a0\u202f\u200b\u2060\ufeff"

func isScalar(t reflect.Type) bool {
	switch t.Kind() {
	case reflect.Struct:
		return t == reflect.TypeFor[netip.Prefix]()
	case reflect.Map, reflect.Slice, reflect.Pointer:
		return false
	}
	return true
}

// decodeScalar reads a value from its text, whatever type YAML would guess.
func (p place) decodeScalar(node *yaml.Node, v reflect.Value, tag reflect.StructTag) {
	text := strings.TrimSpace(node.Value)
	_, isSecret := v.Interface().(secrets.Ref)
	switch {
	case node.Kind != yaml.ScalarNode:
		p.errorf("must be one value, not %s; put quotes around text that starts with { or [", describe(node))
	case isNull(node) && text != "":
		p.errorf("%s means no value in YAML; put it in quotes, or remove the key", text)
	case v.Type() == reflect.TypeFor[pattern]() && !isNull(node) && !hasCurlyQuotes(text):
		v.SetString(p.decodePattern(node))
	case text == "":
		// Were this taken as left out, "team:" would grant the whole organization.
		p.errorf("has no value; give one, or remove the key")
	case isSecret:
		v.SetString(string(p.secretRef(text)))
	case len(text) > maxValueLength:
		p.errorf("is longer than %d bytes; shorten it", maxValueLength)
	case strings.ContainsFunc(text, unicode.IsControl):
		p.errorf(`holds a line break or control character; write it on one line, and use single quotes around a \`)
	case strings.ContainsAny(text, invisible):
		p.errorf("%s holds a no-break space or an invisible character; type it again, or give an id or slug instead", quote(text))
	case hasCurlyQuotes(text):
		p.errorf("is in curly quotes, which YAML takes as part of the text; use straight ones")
	default:
		if err := p.parseInto(v, text, tag); err != nil {
			p.errorf("%s %v", quote(text), err)
		}
	}
}

func hasCurlyQuotes(text string) bool {
	const quotes = "“”‘’„"
	return strings.TrimLeft(text, quotes) != text && strings.TrimRight(text, quotes) != text
}

func (p place) secretRef(text string) secrets.Ref {
	if err := secrets.Ref(text).Validate(); err != nil {
		p.errorf("%v", err)
		return ""
	}
	if path, ok := strings.CutPrefix(text, "file:"); ok {
		text = "file:" + p.absolute(path)
	}
	return secrets.Ref(text)
}

func (p place) parseInto(v reflect.Value, text string, tag reflect.StructTag) (err error) {
	switch target := v.Addr().Interface().(type) {
	case *time.Duration:
		*target, err = parseDurationAtLeast(text, tag.Get("min"))
	case *netip.Prefix:
		*target, err = parseNetwork(text)
	case *bool:
		*target, err = ParseBool(text)
	case *int, *int64:
		err = parseInteger(v, text, tag.Get("min"))
	default:
		if enum := tag.Get("enum"); enum != "" {
			text, err = choose(text, strings.Split(enum, ","))
		}
		if tag.Get("path") != "" {
			text = p.absolute(text)
		}
		v.SetString(text)
	}
	return err
}

func choose(text string, choices []string) (string, error) {
	if i := slices.IndexFunc(choices, func(c string) bool { return strings.EqualFold(c, text) }); i >= 0 {
		return choices[i], nil
	}
	return "", errors.New("is not allowed here; " + suggest(text, choices))
}

// ParseBool reads the usual ways to write yes and no, in any letter case.
func ParseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return false, errors.New("is neither true nor false; use one of those")
}

func parseInteger(v reflect.Value, text, least string) error {
	n, err := strconv.ParseInt(text, 10, v.Type().Bits())
	if err != nil {
		return errors.New("is not a whole number; write digits only")
	}
	if limit, err := strconv.ParseInt(least, 10, 64); err == nil && n < limit {
		return fmt.Errorf("is too small; use %s or more", least)
	}
	v.SetInt(n)
	return nil
}

func parseNetwork(text string) (netip.Prefix, error) {
	if ip, err := netip.ParseAddr(text); err == nil {
		return netip.PrefixFrom(ip, ip.BitLen()), nil
	}
	network, err := netip.ParsePrefix(text)
	if err != nil {
		return network, errors.New("is not an IP address or network; write it like 10.0.0.7 or 10.0.0.0/8")
	}
	return network.Masked(), nil
}

const day = 24 * time.Hour

var leadingDays = regexp.MustCompile(`^(\d+(?:\.\d+)?)d(\d.*)?$`)

// ParseDuration is time.ParseDuration with days, as in 7d or 1d12h. It takes
// nothing negative. Its error reads on from the text: `"7x" is not …`.
func ParseDuration(text string) (time.Duration, error) {
	var days float64
	rest := text
	if m := leadingDays.FindStringSubmatch(text); m != nil {
		days, _ = strconv.ParseFloat(m[1], 64) // too many digits give +Inf, refused below
		rest = "0s" + m[2]
	}
	d, err := time.ParseDuration(rest)
	if err != nil || d < 0 {
		return 0, errors.New("is not a duration; write a number and a unit, like 30s, 15m, 12h or 7d")
	}
	if days*float64(day)+float64(d) >= math.MaxInt64 {
		return 0, errors.New("is too long; stay under 290 years")
	}
	return time.Duration(days*float64(day)) + d, nil
}

func parseDurationAtLeast(text, least string) (time.Duration, error) {
	d, err := ParseDuration(text)
	if err != nil {
		return 0, err
	}
	if limit, err := ParseDuration(least); err == nil && d < limit {
		return 0, fmt.Errorf("is too short; use %s or more", least)
	}
	return d, nil
}
