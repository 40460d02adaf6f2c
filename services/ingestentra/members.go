package ingestentra

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/services/ingestentra/internal/graph"
)

// members is everything in a group, at any depth. Both lists are sorted.
type members struct {
	users  []access.PersonID
	groups []access.GroupID
}

// member is one row of a member list.
type member struct {
	Type string `json:"@odata.type"`
	ID   string `json:"id"`
	UPN  string `json:"userPrincipalName"`
	Name string `json:"displayName"`
	Mail string `json:"mail"`
	// Enabled is null for an application that may read only basic profiles.
	Enabled json.RawMessage `json:"accountEnabled"`
}

var memberFields = []string{"id", "userPrincipalName", "displayName", "mail", "accountEnabled"}

var (
	errLimited            = errors.New("its members come without their details; " + graph.Grant(graph.UserRead))
	errHidden             = errors.New("it hides its members and looks empty, which proves nothing; " + graph.Grant(graph.HiddenMemberRead) + ", or use a security group")
	errSecurityAttributes = errors.New("its members' custom security attributes cannot be read; " + graph.Grant(graph.SecurityAttributeRead))
)

// listMembers uses no cast, filter or count: those are answered from an index
// that may list a removed member for any length of time.
func (r *reader) listMembers(ctx context.Context, id access.GroupID, people *people) (members, error) {
	request := graph.Request{Call: graph.ListMembers, ID: string(id), Select: people.fields, Top: graph.MaxPage}
	listed, err := graph.Fold(ctx, r.graph, request, func(listed *members, row json.RawMessage) error {
		return listed.add(row, people)
	})
	slices.Sort(listed.users)
	slices.Sort(listed.groups)
	return members{users: slices.Compact(listed.users), groups: slices.Compact(listed.groups)}, err
}

func (listed *members) add(row json.RawMessage, people *people) error {
	var m member
	if err := json.Unmarshal(row, &m); err != nil {
		return fmt.Errorf("a member cannot be decoded: %w", err)
	}
	switch m.Type {
	case "#microsoft.graph.group":
		listed.groups = append(listed.groups, access.GroupID(m.ID))
	case "#microsoft.graph.user", "":
		if m.ID == "" || m.UPN == "" || string(m.Enabled) == "null" {
			return errLimited
		}
		listed.users = append(listed.users, people.add(m, row))
	}
	return nil
}

// checkCredible fails a list that a caller without permission would get too.
func (r *reading) checkCredible(ctx context.Context, id access.GroupID, listed members) error {
	for _, user := range listed.users {
		if err := r.unread[user]; err != nil {
			return err
		}
	}
	if len(listed.users) > 0 {
		if r.people.missSecurityAttribute(listed.users) && r.graph.Lacks(ctx, graph.SecurityAttributeRead) {
			return errSecurityAttributes
		}
		return nil
	}
	seen, known := r.visibilityOf(id)
	if !known {
		g, err := r.getGroup(ctx, id)
		if err != nil {
			return err
		}
		seen = g.Visibility
	}
	if seen.hidesMembers() {
		return errHidden
	}
	return nil
}
