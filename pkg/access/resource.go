package access

import (
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// Resource is something that accounts hold roles on: org, team/SLUG,
// group/PATH or project/PATH.
type Resource string

const (
	// Org is an organization. Its roster lists everyone with the role Member.
	Org Resource = "org"
	// Owners is the roster of Org's owners. It is read apart from the members,
	// so that ending an owner grant never waits for the long list.
	Owners Resource = "owners"
)

// Kind is the part of a Resource before the slash.
type Kind string

// The kinds of resource that have a name.
const (
	KindTeam    Kind = "team"
	KindGroup   Kind = "group"
	KindProject Kind = "project"
)

// Named returns the resource of this kind with the given name.
func (k Kind) Named(name string) Resource { return Resource(string(k) + "/" + name) }

// Kind returns the resource's kind.
func (r Resource) Kind() Kind {
	kind, _, _ := strings.Cut(string(r), "/")
	return Kind(kind)
}

// Name returns the slug or path.
func (r Resource) Name() string {
	_, name, _ := strings.Cut(string(r), "/")
	return name
}

// Depth counts the levels of the resource's path.
func (r Resource) Depth() int { return strings.Count(string(r), "/") }

// Contains reports whether inner inherits roles from r.
func (r Resource) Contains(inner Resource) bool {
	return r.Kind() == KindGroup && strings.HasPrefix(inner.Name(), r.Name()+"/")
}

// Slugged predicts what a team will be called once it has been created.
func (r Resource) Slugged() Resource {
	if r.Kind() != KindTeam {
		return r
	}
	var slug strings.Builder
	gap := false
	for _, c := range norm.NFD.String(Fold(r.Name())) {
		switch {
		case unicode.Is(unicode.Mn, c):
		case c == '_' || unicode.IsLetter(c) || unicode.IsDigit(c):
			if gap && slug.Len() > 0 {
				slug.WriteByte('-')
			}
			slug.WriteRune(c)
			gap = false
		default:
			gap = true
		}
	}
	return KindTeam.Named(slug.String())
}

// Catalog maps the names by which a rule may know a resource, such as a team's
// display name or a group's number, to the target's own spelling.
type Catalog map[Resource]Resource

// Add makes alias a name of resource. A resource's own name always wins over
// another's alias.
func (c Catalog) Add(alias, resource Resource) {
	key := Resource(Fold(string(alias)))
	if taken, ok := c[key]; !ok || Resource(Fold(string(taken))) != key {
		c[key] = resource
	}
}

// Find returns the resource that a rule means by name.
func (c Catalog) Find(name Resource) (Resource, bool) {
	if name == Org || name == Owners {
		return name, true
	}
	if resource, ok := c[Resource(Fold(string(name)))]; ok {
		return resource, true
	}
	resource, ok := c[name.Slugged()]
	return resource, ok
}
