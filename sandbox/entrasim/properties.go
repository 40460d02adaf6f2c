package entrasim

import (
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
)

var defaultProperties = map[Kind][]string{
	kindUser: {"id", "businessPhones", "displayName", "givenName", "jobTitle", "mail", "mobilePhone",
		"officeLocation", "preferredLanguage", "surname", "userPrincipalName"},
	kindGroup: {"id", "createdDateTime", "description", "displayName", "groupTypes", "isAssignableToRole", "mail",
		"mailEnabled", "membershipRule", "onPremisesSyncEnabled", "securityEnabled", "visibility"},
	Device:  {"id", "displayName"},
	Contact: {"id", "displayName"},
}

// The properties of a user that only $select brings.
var (
	userLists   = []string{"businessPhones", "otherMails", "proxyAddresses"}
	userStrings = []string{"city", "companyName", "country", "department", "employeeId", "employeeType", "faxNumber",
		"mailNickname", "onPremisesImmutableId", "onPremisesSamAccountName", "onPremisesUserPrincipalName",
		"state", "streetAddress", "usageLocation"}
	userOthers = []string{"accountEnabled", "userType", "postalCode", "onPremisesExtensionAttributes",
		"customSecurityAttributes", "onPremisesSyncEnabled"}
)

// schemaNames maps a lower-cased property to its proper spelling, since $select ignores case.
var schemaNames = func() map[string]string {
	names := map[string]string{}
	for _, name := range slices.Concat(defaultProperties[kindUser], defaultProperties[kindGroup], userLists, userStrings, userOthers) {
		names[strings.ToLower(name)] = name
	}
	return names
}()

// view says how objects are shown to one request. It writes JSON by hand because a large tenant
// has half a million members to show.
type view struct {
	selected                []string
	typed                   bool
	users, groups, security bool // what the application may read
}

func (s *Server) view(c *call, typed bool) view {
	v := view{typed: typed, users: s.may(readUsers), groups: s.may(readGroups), security: s.granted[CustomSecAttributeRead]}
	for name := range strings.SplitSeq(c.query.Get("$select"), ",") {
		name = strings.TrimSpace(name)
		if proper, ok := schemaNames[strings.ToLower(name)]; ok {
			name = proper
		}
		omitted := s.quirks.ListsOmitExtensions && isExtension(name) && !strings.HasPrefix(c.URL.Path, "/v1.0/users/")
		if name != "" && !omitted && !slices.Contains(v.selected, name) {
			v.selected = append(v.selected, name)
		}
	}
	return v
}

func isExtension(name string) bool {
	return strings.HasPrefix(name, "extension_") || name == "onPremisesExtensionAttributes" || name == "customSecurityAttributes"
}

func (v view) append(b []byte, o *object) []byte {
	b = append(b, '{')
	if v.typed {
		b = append(append(append(b, `"@odata.type":"#microsoft.graph.`...), o.kind...), `",`...)
	}
	names := v.selected
	if names == nil {
		names = defaultProperties[o.kind]
	}
	for _, name := range names {
		if longer := v.appendValue(append(appendString(b, name), ':'), o, name); longer != nil {
			b = longer
			b = append(b, ',')
		}
	}
	if b[len(b)-1] == ',' {
		b = b[:len(b)-1]
	}
	return append(b, '}')
}

// appendValue returns nil if the object has no such property.
func (v view) appendValue(b []byte, o *object, name string) []byte {
	var value []byte
	var readable bool
	switch {
	case name == "id":
		return appendString(b, o.id)
	case o.user != nil:
		value, readable = o.user.appendValue(b, name), v.users && (v.security || name != "customSecurityAttributes")
	case o.group != nil:
		value, readable = o.group.appendValue(b, name), v.groups
	case name == "displayName":
		value, readable = appendString(b, o.name), v.users
	}
	switch {
	case value == nil || readable:
		return value
	case value[len(b)] == '[':
		return append(b, "[]"...)
	}
	return append(b, "null"...)
}

func (u *User) appendValue(b []byte, name string) []byte {
	switch name {
	case "userPrincipalName":
		return appendString(b, u.UPN)
	case "displayName":
		return appendString(b, u.DisplayName)
	case "mail":
		return appendString(b, u.Mail)
	case "postalCode":
		return appendString(b, u.PostalCode)
	case "accountEnabled":
		return strconv.AppendBool(b, !u.Disabled)
	case "userType":
		if u.Guest {
			return appendString(b, "Guest")
		}
		return appendString(b, "Member")
	case "onPremisesSyncEnabled":
		return append(b, "null"...)
	case "onPremisesExtensionAttributes":
		return u.appendOnPremises(b)
	case "customSecurityAttributes":
		return u.appendSecurity(b)
	}
	if list, ok := u.MultiValued[name]; ok || slices.Contains(userLists, name) {
		return appendList(b, list)
	}
	if text, ok := u.Attributes[name]; ok || slices.Contains(userStrings, name) || slices.Contains(defaultProperties[kindUser], name) {
		return appendString(b, text)
	}
	return nil
}

func (u *User) appendOnPremises(b []byte) []byte {
	separator := byte('{')
	for n := 1; n <= 15; n++ {
		name := "extensionAttribute" + strconv.Itoa(n)
		b = appendString(append(appendString(append(b, separator), name), ':'), u.OnPremises[name])
		separator = ','
	}
	return append(b, '}')
}

func (u *User) appendSecurity(b []byte) []byte {
	if len(u.Security) == 0 {
		return append(b, "null"...)
	}
	sets := map[string]map[string]string{}
	for name, values := range u.Security {
		sets[name] = map[string]string{"@odata.type": "#microsoft.graph.customSecurityAttributeValue"}
		maps.Copy(sets[name], values)
	}
	return appendJSON(b, sets)
}

func (g *groupState) appendValue(b []byte, name string) []byte {
	switch name {
	case "displayName":
		return appendString(b, g.Name)
	case "description":
		return appendString(b, g.Description)
	case "mail":
		return appendString(b, g.Mail)
	case "visibility":
		return appendString(b, g.Visibility)
	case "groupTypes":
		return appendList(b, g.Types)
	case "mailEnabled":
		return strconv.AppendBool(b, g.MailEnabled)
	case "securityEnabled":
		return strconv.AppendBool(b, !g.NotSecurity)
	case "createdDateTime":
		return appendString(b, g.created.UTC().Format(time.RFC3339))
	case "isAssignableToRole":
		if g.RoleAssignable {
			return append(b, "true"...)
		}
		return append(b, "null"...)
	case "membershipRule", "onPremisesSyncEnabled":
		return append(b, "null"...)
	}
	return nil
}

// appendString writes the empty string as null.
func appendString(b []byte, text string) []byte {
	if text == "" {
		return append(b, "null"...)
	}
	for i := range len(text) {
		if c := text[i]; c < ' ' || c > '~' || c == '"' || c == '\\' {
			return appendJSON(b, text)
		}
	}
	return append(append(append(b, '"'), text...), '"')
}

func appendList(b []byte, list []string) []byte {
	if len(list) == 0 {
		return append(b, "[]"...)
	}
	return appendJSON(b, list)
}

func appendJSON(b []byte, value any) []byte {
	encoded, err := json.Marshal(value)
	if err != nil {
		panic(err) // only this package's plain types are passed in
	}
	return append(b, encoded...)
}
