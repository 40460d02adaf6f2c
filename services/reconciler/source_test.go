package reconciler

import (
	"testing"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/plan"
)

// list has the source take a read, begun at the given second, of a group that holds ada alone.
func list(s *source, group access.GroupID, second int64, state access.PersonState) {
	query := access.SourceQuery{Groups: map[access.GroupID]access.Selector{group: {}}}
	(&reconciler{}).takeListings(s, query, access.SourceSnapshot{
		Listings: []access.Listing{{Group: group, Members: []access.PersonID{"ada"}, Digest: access.DigestOf(group, state)}},
		People:   map[access.PersonID]*access.Person{"ada": {ID: "ada", State: state}},
	}, plan.Read{At: time.Unix(second, 0)})
}

func TestASlowReadDoesNotEnableSomeoneWhomALaterOneFoundDisabled(t *testing.T) {
	s := newSource(origin{})
	list(s, "owners", 2, access.Disabled)
	list(s, "staff", 1, "")
	if s.People["ada"].State != access.Disabled {
		t.Error("ada counts as active")
	}
}

func TestWhatALaggingReplicaSaidOfAPersonIsCorrectedByAnUnchangedGroup(t *testing.T) {
	s := newSource(origin{})
	list(s, "owners", 1, access.Disabled)
	list(s, "staff", 2, "") // she then leaves this group, so it never corrects itself
	list(s, "owners", 3, access.Disabled)
	if s.People["ada"].State != access.Disabled {
		t.Error("ada counts as active")
	}
}
