package ingestentra

import (
	"cmp"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"sync"

	"github.com/permsync/permsync/pkg/access"
)

// people holds one Person for each user that a read meets, in however many groups.
type people struct {
	attributes []attribute
	// fields is what to select of a member.
	fields []string

	mu   sync.Mutex
	byID map[access.PersonID]*access.Person
}

func newPeople(attributes []string) *people {
	p := &people{byID: map[access.PersonID]*access.Person{}}
	for _, name := range attributes {
		p.attributes = append(p.attributes, attributeNamed(name))
	}
	p.fields = withFields(slices.Clone(memberFields), p.attributes)
	return p
}

// withFields adds the properties that hold the attributes.
func withFields(fields []string, attributes []attribute) []string {
	for _, a := range attributes {
		if !slices.ContainsFunc(fields, func(field string) bool { return strings.EqualFold(field, a.path[0]) }) {
			fields = append(fields, a.path[0])
		}
	}
	return fields
}

// add returns the id as it is already stored, so that listings share its memory.
func (p *people) add(m member, row json.RawMessage) access.PersonID {
	p.mu.Lock()
	defer p.mu.Unlock()
	person := p.byID[access.PersonID(m.ID)]
	if person == nil {
		person = &access.Person{ID: access.PersonID(m.ID), Name: m.Name, Username: m.UPN, Email: cmp.Or(m.Mail, m.UPN)}
		setAttributes(person, p.attributes, row)
		p.byID[person.ID] = person
	}
	if string(m.Enabled) == "false" {
		person.State = access.Disabled
	}
	return person.ID
}

func setAttributes(person *access.Person, attributes []attribute, row json.RawMessage) {
	for _, a := range attributes {
		if value := a.valueIn(row); value != "" {
			if person.Attributes == nil {
				person.Attributes = map[string]string{}
			}
			person.Attributes[a.name] = value
		}
	}
}

// missSecurityAttribute reports whether a custom security attribute is wanted
// that none of the users has.
func (p *people) missSecurityAttribute(users []access.PersonID) bool {
	return slices.ContainsFunc(p.attributes, func(a attribute) bool { return a.isSecurity() && !p.anyHas(users, a.name) })
}

func (p *people) anyHas(users []access.PersonID, attribute string) bool {
	return slices.ContainsFunc(users, func(id access.PersonID) bool { return p.byID[id].Attributes[attribute] != "" })
}

// attribute is a property of a user, or a value inside one.
type attribute struct {
	name string
	path []string
	// holder is a struct of the one property, which is far cheaper to decode than a whole user.
	holder reflect.Type
}

func attributeNamed(name string) attribute {
	path := strings.Split(strings.ReplaceAll(name, "/", "."), ".")
	property := reflect.StructField{Name: "Value", Type: reflect.TypeFor[json.RawMessage](), Tag: reflect.StructTag(`json:"` + path[0] + `"`)}
	return attribute{name: name, path: path, holder: reflect.StructOf([]reflect.StructField{property})}
}

// isExtension reports whether the attribute is one that a tenant adds to Graph's own.
func (a attribute) isExtension() bool {
	return len(a.path) > 1 || strings.HasPrefix(strings.ToLower(a.name), "extension_")
}

func (a attribute) isSecurity() bool { return strings.EqualFold(a.path[0], "customSecurityAttributes") }

// valueIn returns "" unless the user has exactly one value.
func (a attribute) valueIn(user json.RawMessage) string {
	holder := reflect.New(a.holder)
	if json.Unmarshal(user, holder.Interface()) != nil {
		return ""
	}
	value := json.RawMessage(holder.Elem().Field(0).Bytes())
	for _, key := range a.path[1:] {
		var object map[string]json.RawMessage
		if json.Unmarshal(value, &object) != nil {
			return ""
		}
		// Graph ignores letter case in the names of properties, but not in those
		// of custom security attributes.
		if value = object[key]; value == nil && !a.isSecurity() {
			value = anyCase(object, key)
		}
	}
	return textOf(value)
}

func anyCase(object map[string]json.RawMessage, key string) json.RawMessage {
	for name, value := range object {
		if strings.EqualFold(name, key) {
			return value
		}
	}
	return nil
}

func textOf(value json.RawMessage) string {
	var text string
	if json.Unmarshal(value, &text) == nil {
		return text
	}
	var number json.Number
	if json.Unmarshal(value, &number) == nil {
		return number.String()
	}
	var list []json.RawMessage
	if json.Unmarshal(value, &list) == nil && len(list) == 1 {
		return textOf(list[0])
	}
	return ""
}
