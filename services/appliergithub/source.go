package appliergithub

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"sync"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/filter"
	"github.com/permsync/permsync/pkg/source"
)

// memberSource offers the organization's members to rules, one listing for each set of filters.
type memberSource struct {
	*client
	wideUsers lists[fields]

	mu sync.Mutex
	// filters remembers what each group id stands for.
	filters map[access.GroupID]filter.Set
	// listed holds the members of the last read.
	listed []user
}

func (c *client) Source() source.Reader {
	return &memberSource{client: c, filters: map[access.GroupID]filter.Set{}}
}

func groupOf(filters filter.Set) access.GroupID {
	if len(filters) == 0 {
		return "members"
	}
	return access.GroupID("members-" + access.DigestOf(filters))
}

func (s *memberSource) Read(ctx context.Context, query access.SourceQuery) (access.SourceSnapshot, error) {
	proved, err := s.credential.prove(ctx, s.api)
	if err != nil {
		return access.SourceSnapshot{}, err
	}
	selections, groups := s.resolve(query)
	snapshot := access.SourceSnapshot{Selections: selections, People: map[access.PersonID]*access.Person{}}
	if len(groups) == 0 {
		return snapshot, nil
	}
	members, err := s.members(ctx, proved)
	if err != nil {
		return access.SourceSnapshot{}, err
	}
	var named []string
	for _, filters := range groups {
		named = append(named, filters.Fields()...)
	}
	details, detailsErr := s.details(ctx, members, named)
	for _, id := range slices.Sorted(maps.Keys(groups)) {
		listing := access.Listing{Group: id}
		if detailsErr != nil && !allInUser(groups[id].Fields()) {
			listing.Error = detailsErr.Error()
		} else if listing.Members, err = admit(groups[id], members, details, snapshot.People); err != nil {
			listing.Error = err.Error()
		}
		snapshot.Listings = append(snapshot.Listings, listing)
	}
	return snapshot, nil
}

// resolve answers the selectors, and returns the filters of each group to list.
func (s *memberSource) resolve(query access.SourceQuery) (map[access.SelectorKey]access.Selection, map[access.GroupID]filter.Set) {
	selections, groups := map[access.SelectorKey]access.Selection{}, map[access.GroupID]filter.Set{}
	for _, selector := range query.Selectors {
		id := groupOf(selector.Filters)
		if _, err := selector.Filters.Compile(); err != nil {
			selections[selector.Key()] = access.Selection{Error: err.Error()}
		} else if selector.Group != "" || selector.Prefix != "" {
			selections[selector.Key()] = access.Selection{Error: "a GitHub organization has no groups to select; use filters"}
		} else {
			selections[selector.Key()] = access.Selection{Groups: []access.Group{{ID: id, Name: s.target.Org}}}
			groups[id] = selector.Filters
		}
	}
	for _, id := range query.Skip {
		delete(groups, id)
	}
	for id, selector := range query.Groups {
		groups[id] = selector.Filters
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.Copy(s.filters, groups)
	return selections, groups
}

// admit returns the members whom the filters allow, and describes them in people.
func admit(filters filter.Set, members []user, details map[access.AccountID]fields, people map[access.PersonID]*access.Person) ([]access.PersonID, error) {
	matcher, err := filters.Compile()
	if err != nil {
		return nil, err
	}
	needsDetails := !allInUser(filters.Fields())
	var admitted []access.PersonID
	for _, member := range members {
		detail, exists := details[member.ID]
		if needsDetails && !exists || !matcher.Allows(func(name string) string { return member.field(name, detail) }) {
			continue
		}
		id := strconv.FormatInt(int64(member.ID), 10)
		admitted = append(admitted, access.PersonID(id))
		people[access.PersonID(id)] = &access.Person{
			ID: access.PersonID(id), Username: member.Login, Attributes: map[string]string{"id": id, "login": member.Login},
		}
	}
	return admitted, nil
}

// members adds to the list whoever paging has missed: when someone leaves
// during the walk, another slips from one page to the page before.
func (s *memberSource) members(ctx context.Context, proved proof) ([]user, error) {
	taken := s.takeCensus(ctx, proved, true)
	if taken.err != nil {
		return nil, taken.err
	}
	s.mu.Lock()
	earlier := s.listed
	s.mu.Unlock()

	var vanished []user
	if max(len(earlier), len(taken.members)) >= pageSize {
		seats := seatsOf(taken.members, access.Member)
		vanished = slices.DeleteFunc(slices.Clone(earlier), func(u user) bool {
			_, listed := seats.Find(u.ID)
			return listed
		})
	}
	err := apiclient.Each(ctx, vanished, func(ctx context.Context, i int, u user) error {
		m, err := s.membershipOf(ctx, u.Login)
		if !m.isMember() || !m.isOf(u.ID) {
			vanished[i] = user{}
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("confirm that a member has left: %w", err)
	}
	members := append(slices.Clip(taken.members), slices.DeleteFunc(vanished, func(u user) bool { return u.ID == 0 })...)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.listed = members
	return members, nil
}

func (s *memberSource) ConfirmAbsence(ctx context.Context, query access.AbsenceQuery) (access.Absence, error) {
	s.mu.Lock()
	filters, known := s.filters[query.Group]
	s.mu.Unlock()
	if !known {
		return access.Absence{Doubt: "its filters have not been read since the last start"}, nil
	}
	matcher, err := filters.Compile()
	if err != nil {
		return access.Absence{}, err
	}
	if _, err := s.credential.prove(ctx, s.api); err != nil {
		return access.Absence{}, err
	}
	var absence access.Absence
	for i, doubt := range apiclient.Map(query.People, func(id access.PersonID) error { return s.doubtAbsence(ctx, matcher, id) }) {
		if doubt == nil {
			absence.Confirmed = append(absence.Confirmed, query.People[i])
		} else {
			absence.Doubt = doubt.Error()
		}
	}
	return absence, nil
}

// doubtAbsence returns nil if the person is gone, filtered out or no member.
func (s *memberSource) doubtAbsence(ctx context.Context, matcher filter.Matcher, person access.PersonID) error {
	id, err := strconv.ParseInt(string(person), 10, 64)
	if err != nil {
		return fmt.Errorf("%q is not the id of a GitHub account", person)
	}
	profile, err := s.profile(ctx, access.AccountID(id))
	if err != nil || profile == nil || !matcher.Allows(profile.text) {
		return err
	}
	m, err := s.membershipOf(ctx, profile.text("login"))
	if err == nil && m.isMember() {
		err = fmt.Errorf("%s is a member and passes the filters when read alone", profile.text("login"))
	}
	return err
}
