package entrasim

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/google/uuid"
)

// User is a person in the tenant. Graph shows an empty string as null.
type User struct {
	ID          string // made up when empty
	UPN         string // made up when empty
	DisplayName string
	Mail        string
	PostalCode  string
	Disabled    bool
	Guest       bool
	// Attributes holds any other property by its Graph name, such as jobTitle or extension_{app}_{name}.
	Attributes map[string]string
	// MultiValued holds the properties that are lists, such as otherMails.
	MultiValued map[string][]string
	// OnPremises holds extensionAttribute1 to extensionAttribute15.
	OnPremises map[string]string
	// Security holds custom security attributes by set, then by name.
	Security map[string]map[string]string
}

// Group is a static security group unless its fields say otherwise.
type Group struct {
	ID             string // made up when empty
	Name           string // empty is a null displayName
	Description    string
	Mail           string
	Types          []string // "Unified", "DynamicMembership"
	Visibility     string   // "Private", "Public" or "HiddenMembership"
	MailEnabled    bool
	NotSecurity    bool
	RoleAssignable bool
}

// Kind is a directory object's type, as @odata.type spells it.
type Kind string

// The kinds of member that are neither users nor groups.
const (
	Device           Kind = "device"
	Contact          Kind = "orgContact"
	ServicePrincipal Kind = "servicePrincipal"

	kindUser  Kind = "user"
	kindGroup Kind = "group"
)

type object struct {
	id      string
	serial  int
	kind    Kind
	name    string
	user    *User
	group   *groupState
	parents objects
}

// objects is a set kept in order of creation, so that a page is a binary search away.
type objects []*object

func (l objects) find(serial int) (int, bool) {
	return slices.BinarySearchFunc(l, serial, func(o *object, n int) int { return cmp.Compare(o.serial, n) })
}

func (l objects) has(o *object) bool {
	_, found := l.find(o.serial)
	return found
}

func (l *objects) add(o *object) bool {
	i, found := l.find(o.serial)
	if !found {
		*l = slices.Insert(*l, i, o)
	}
	return !found
}

func (l *objects) remove(o *object) bool {
	i, found := l.find(o.serial)
	if found {
		*l = slices.Delete(*l, i, i+1)
	}
	return found
}

func (l objects) normalized() objects {
	slices.SortFunc(l, func(a, b *object) int { return cmp.Compare(a.serial, b.serial) })
	return slices.Compact(l)
}

func (l objects) ids() []string {
	ids := make([]string, len(l))
	for i, o := range l {
		ids[i] = o.id
	}
	return ids
}

// ID returns a GUID that depends only on name, for objects whose id must be known in advance.
func ID(name string) string { return uuid.NewSHA1(uuid.NameSpaceOID, []byte(name)).String() }

func isGUID(id string) bool { return len(id) == 36 && uuid.Validate(id) == nil }

func (s *Server) newID() string {
	s.serial++
	return ID(fmt.Sprint("entrasim/", s.serial))
}

func (s *Server) create(kind Kind, id, name string) *object {
	if id == "" {
		id = s.newID()
	}
	id = strings.ToLower(id)
	if !isGUID(id) || s.objects[id] != nil {
		panic(fmt.Sprintf("entrasim: id %q is taken or not a GUID; leave it empty or use entrasim.ID", id))
	}
	s.serial++
	o := &object{id: id, serial: s.serial, kind: kind, name: name}
	s.objects[id] = o
	return o
}

func (s *Server) lookup(id string, kind Kind) *object {
	if o := s.objects[strings.ToLower(id)]; o != nil && (kind == "" || o.kind == kind) {
		return o
	}
	return nil
}

func (s *Server) must(id string, kind Kind) *object {
	o := s.lookup(id, kind)
	if o == nil {
		panic(fmt.Sprintf("entrasim: no %s has id %q", cmp.Or(kind, "object"), id))
	}
	return o
}

// AddUser creates a user and returns its id.
func (s *Server) AddUser(u User) string {
	defer s.lock()()
	o := s.create(kindUser, u.ID, u.DisplayName)
	u.ID, u.UPN = o.id, cmp.Or(u.UPN, o.id+"@"+TenantDomain)
	o.user = &u
	s.users.add(o)
	s.usersByUPN[strings.ToLower(u.UPN)] = o
	s.notify(o)
	return o.id
}

// UpdateUser edits a user in place. The user's groups are not notified.
func (s *Server) UpdateUser(id string, edit func(*User)) {
	defer s.lock()()
	o := s.must(id, kindUser)
	delete(s.usersByUPN, strings.ToLower(o.user.UPN))
	edit(o.user)
	o.user.ID, o.name = o.id, o.user.DisplayName
	s.usersByUPN[strings.ToLower(o.user.UPN)] = o
	s.notify(o)
}

// DeleteUser removes a user. Its PIM assignments linger, naming someone who now gives 404.
func (s *Server) DeleteUser(id string) {
	defer s.lock()()
	o := s.must(id, kindUser)
	s.users.remove(o)
	delete(s.usersByUPN, strings.ToLower(o.user.UPN))
	s.destroy(o)
}

func (s *Server) destroy(o *object) {
	for _, parent := range slices.Clone(o.parents) {
		s.unlink(parent, o)
	}
	delete(s.objects, o.id)
	s.notify(o)
}

func (s *Server) findUser(idOrUPN string) *object {
	return cmp.Or(s.lookup(idOrUPN, kindUser), s.usersByUPN[strings.ToLower(idOrUPN)])
}

// User finds a user by id or UPN.
func (s *Server) User(idOrUPN string) (User, bool) {
	defer s.lock()()
	if o := s.findUser(idOrUPN); o != nil {
		return *o.user, true
	}
	return User{}, false
}

// Users returns every user, oldest first.
func (s *Server) Users() []User {
	defer s.lock()()
	users := make([]User, len(s.users))
	for i, o := range s.users {
		users[i] = *o.user
	}
	return users
}

// AddObject creates a device, contact or service principal and returns its id.
func (s *Server) AddObject(kind Kind, name string) string {
	defer s.lock()()
	return s.create(kind, "", name).id
}

// AddGroup creates a group with the given members and returns its id. Names need not be unique.
func (s *Server) AddGroup(g Group, memberIDs ...string) string {
	defer s.lock()()
	o := s.create(kindGroup, g.ID, g.Name)
	g.ID = o.id
	o.group = &groupState{Group: g, created: s.clock.Now()}
	s.groups.add(o)
	s.indexName(o)
	for _, id := range memberIDs {
		s.link(o, s.must(id, ""))
	}
	s.notify(o)
	return o.id
}

// UpdateGroup edits a group in place.
func (s *Server) UpdateGroup(id string, edit func(*Group)) {
	defer s.lock()()
	o := s.must(id, kindGroup)
	s.unindexName(o)
	edit(&o.group.Group)
	o.group.ID, o.name = o.id, o.group.Name
	s.indexName(o)
	s.notify(o)
}

// RenameGroup changes a group's name and keeps its id.
func (s *Server) RenameGroup(id, name string) { s.UpdateGroup(id, func(g *Group) { g.Name = name }) }

// DeleteGroup removes a group, which then gives 404.
func (s *Server) DeleteGroup(id string) {
	defer s.lock()()
	o := s.must(id, kindGroup)
	for _, member := range o.group.members {
		member.parents.remove(o)
	}
	s.groups.remove(o)
	s.unindexName(o)
	s.destroy(o)
}

// Groups returns every group, oldest first.
func (s *Server) Groups() []Group {
	defer s.lock()()
	groups := make([]Group, len(s.groups))
	for i, o := range s.groups {
		groups[i] = o.group.Group
	}
	return groups
}

// GroupIDs returns the ids of the groups with this name, ignoring letter case.
func (s *Server) GroupIDs(name string) []string {
	defer s.lock()()
	return s.groupsByName[strings.ToLower(name)].ids()
}

func (s *Server) indexName(o *object) {
	key := strings.ToLower(o.name)
	namesakes := s.groupsByName[key]
	namesakes.add(o)
	s.groupsByName[key] = namesakes
	clear(s.groupsByPrefix)
}

func (s *Server) unindexName(o *object) {
	key := strings.ToLower(o.name)
	namesakes := s.groupsByName[key]
	namesakes.remove(o)
	s.groupsByName[key] = namesakes
	clear(s.groupsByPrefix)
}
