package reconciler

import (
	"testing"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/ledger"
	"github.com/permsync/permsync/pkg/plan"
)

func TestOnlyANumberProvesAMoveThatLeavesNoRedirect(t *testing.T) {
	lab := &target{}
	lab.Catalog = access.Catalog{"group/42": "group/old", "group/old": "group/old", "group/a": "group/b", "group/b": "group/b"}
	lab.takeCatalog(access.TargetSnapshot{
		Catalog: access.Catalog{"group/42": "group/new", "group/new": "group/new", "group/a": "group/a"},
	}, plan.Read{})
	if to, moved := lab.movedTo(ledger.New(), lab.place("group/old")); !moved || to.Resource != "group/new" {
		t.Errorf("group 42 has moved to group/new, and is taken to be at %q", to.Resource)
	}
	if to, moved := lab.movedTo(ledger.New(), lab.place("group/b")); moved {
		t.Errorf("group/b is taken for %s, which only has its former path", to.Resource)
	}
}
