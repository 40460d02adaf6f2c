package config

import (
	"regexp"
	"slices"
	"strings"
)

// Accounts says how one source's people are found on one target. Once loaded,
// a value of Links is an id if it is all digits, and else a login less any @.
type Accounts struct {
	From  string            `yaml:"from"`  // The attribute that identifies a person. Entra ID: any user attribute. Zitadel: `id`, `username`, `email` or `metadata.KEY`. GitHub: `id` or `login`.
	Match string            `yaml:"match"` // What it must equal. GitHub: `login`, `id` or `saml`. GitLab: `username`, `id`, `email` or `sso:PROVIDER`.
	Links map[string]string `yaml:"links"` // Exceptions, from a person's id, username or mail address to an account's login, or to `id:NUMBER`.
}

// The values of match, but for sso:PROVIDER.
const (
	MatchID       = "id"
	MatchLogin    = "login"
	MatchSAML     = "saml"
	MatchUsername = "username"
	MatchEmail    = "email"
)

// SSOProvider returns the PROVIDER of match: sso:PROVIDER.
func (a Accounts) SSOProvider() (provider string, ok bool) {
	return strings.CutPrefix(a.Match, "sso:")
}

// MetadataKey returns the KEY of from: metadata.KEY.
func (a Accounts) MetadataKey() (key string, ok bool) {
	return strings.CutPrefix(a.From, "metadata.")
}

func (c *Config) checkAccounts(root place) {
	for _, name := range sortedKeys(c.Targets) {
		target, at := c.Targets[name], root.key("targets").key(name).key("accounts")
		for _, source := range sortedKeys(target.Accounts) {
			from, known := c.origin(source)
			if !known {
				at.key(source).reportUnknown(source, "source", root.key("sources"), c.originNames())
				if meant, ok := nearest(source, c.originNames()); ok && !at.has(meant) {
					at.doc.faulty[at.key(meant).path] = true
				}
				continue
			}
			accounts := target.Accounts[source]
			if c.sameGitHub(source, target) && accounts.From == "" && accounts.Match == "" {
				accounts.From, accounts.Match = "id", MatchID
			} else {
				accounts.check(at.key(source), from.kind, target.Type)
			}
			target.Accounts[source] = accounts
		}
	}
	for _, rule := range c.Rules {
		c.requireAccounts(rule, root)
	}
}

// sameGitHub reports whether source is a target with the same accounts as target.
func (c *Config) sameGitHub(source string, target *Target) bool {
	other := c.Targets[source]
	return other != nil && other.Type == GitHub && target.Type == GitHub && strings.EqualFold(other.APIURL, target.APIURL)
}

func (c *Config) requireAccounts(r Rule, root place) {
	source, known := c.origin(r.From.Source)
	target := c.Targets[r.To.Target]
	if !known || source.kind == "" || target == nil || target.Type == "" {
		return
	}
	if _, given := target.Accounts[r.From.Source]; given {
		return
	}
	if c.sameGitHub(r.From.Source, target) {
		if target.Accounts == nil {
			target.Accounts = map[string]Accounts{}
		}
		target.Accounts[r.From.Source] = Accounts{From: "id", Match: MatchID}
		return
	}
	from := map[string]string{string(Entra): "onPremisesExtensionAttributes.extensionAttribute1", string(Zitadel): "username", string(GitHub): "login"}[source.kind]
	root.key("targets").key(r.To.Target).key("accounts").key(r.From.Source).errorf(
		"is missing, and rule %s needs it to find people's accounts; add it, like {from: %s, match: %s}", quote(r.Name), from, target.Type.NameMatch())
}

func (a *Accounts) check(at place, sourceKind string, target TargetType) {
	at.require("from")
	at.require("match")
	a.checkFrom(at.key("from"), sourceKind)
	if dialect, known := dialects[target]; known {
		dialect.checkMatch(a, at.key("match"))
	}
	a.checkLinks(at.key("links"))
	if a.editable(sourceKind) && a.Match != MatchSAML && !strings.HasPrefix(a.Match, "sso:") {
		at.key("from").warnf("whoever can edit a person's %s chooses the account that gets their access; make sure that only administrators can", a.From)
	}
}

var entraAttribute = regexp.MustCompile(`^[A-Za-z]\w*([./][\pL\pN_]+){0,2}$`)

func (a *Accounts) checkFrom(at place, sourceKind string) {
	switch key, isMetadata := a.MetadataKey(); {
	case sourceKind == string(Entra) && !entraAttribute.MatchString(a.From):
		at.errorf("%s is not an Entra ID attribute; write its name in Graph, like employeeId or customSecurityAttributes.SET.NAME", quote(a.From))
	case sourceKind == string(Zitadel) && (!isMetadata || key == ""):
		a.From = at.oneOf(a.From, "an attribute of a Zitadel user", "id", "username", "email", "metadata.KEY")
	case sourceKind == string(GitHub):
		a.From = at.oneOf(a.From, "an attribute that identifies a GitHub member", "id", "login")
	}
}

// oneOf finds text among the choices in any letter case. A choice with
// capitals, such as metadata.KEY, shows a form and is never matched.
func (p place) oneOf(text, what string, choices ...string) string {
	lower := strings.ToLower(text)
	if !slices.Contains(choices, lower) {
		p.errorf("%s is not %s; use %s", quote(text), what, list(choices, "or"))
	}
	return lower
}

// selfService holds the Entra attributes that tenants commonly let people edit.
var selfService = []string{
	"aboutme", "businessphones", "city", "country", "displayname", "faxnumber", "givenname", "interests", "mobilephone",
	"mysite", "officelocation", "othermails", "pastprojects", "postalcode", "preferredlanguage", "preferredname",
	"responsibilities", "schools", "skills", "state", "streetaddress", "surname",
}

func (a *Accounts) editable(sourceKind string) bool {
	switch sourceKind {
	case string(Entra):
		return slices.Contains(selfService, strings.ToLower(a.From))
	case string(Zitadel):
		_, isMetadata := a.MetadataKey()
		return isMetadata || a.From == "username"
	}
	return a.From == "login"
}
