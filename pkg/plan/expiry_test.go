package plan

import (
	"testing"
	"time"

	"github.com/permsync/permsync/pkg/access"
)

// onCall has ada a developer for good and, for an hour, an owner of a GitLab group.
func onCall(t *testing.T, standing access.Role) *world {
	t.Helper()
	jit := rule("jit", "owners", lab, access.Owner, PruneAll)
	jit.Selector.PIM, jit.ExpireOffline = true, true
	w := newWorld(t, rule("devs", "devs", lab, access.Developer, PruneAll), jit)
	w.Guards.MinOwners = 0
	w.seat(lab, standing, "ada")
	w.list("devs", "ada")
	w.activate("ada", noon, noon.Add(time.Hour))
	w.expect("group/acme ada " + string(standing) + ">owner")
	return w
}

func TestAnEndedGrantStaysEndedAboveAStandingRole(t *testing.T) {
	for _, standing := range []access.Role{access.None, access.Developer} {
		w := onCall(t, standing)
		w.Now = noon.Add(time.Hour)
		w.list("owners", "ada") // the activation has gone, and the group lags
		w.expect("group/acme ada owner>developer")
		w.expect()
		w.expect()

		w.activate("ada", w.Now, w.Now.Add(time.Hour))
		w.expect("group/acme ada developer>owner")
	}
}

func TestAnEndedGrantDoesNotKeepAStandingRoleAway(t *testing.T) {
	w := onCall(t, access.None)
	w.Now = noon.Add(time.Hour)
	w.list("devs")
	w.list("owners", "ada")
	w.expect("group/acme ada owner>")
	w.list("devs", "ada")
	w.expect("group/acme ada >developer")
	w.expect()
}

func TestAnOfflineEndFallsToTheRoleThatAnotherRuleGives(t *testing.T) {
	w := onCall(t, access.None)
	w.Now = noon.Add(time.Hour)
	w.list("owners").Error = "503"
	w.expect("group/acme ada owner>developer")
	w.list("owners", "ada")
	w.expect()
	w.expect()
}

func TestAMassRemovalDoesNotHoldAnEndTime(t *testing.T) {
	w := onCall(t, access.Developer)
	w.seat(lab, access.Developer, names("dev", 20)...)
	w.Now = noon.Add(time.Hour)
	w.list("owners", "ada")
	p := w.plan()
	w.equal("changes", lines(p.Changes), []string{"group/acme ada owner>developer"})
	w.equal("held", len(p.Held[0].Changes), 20)
}

func TestSomeoneElsesFailedLookUpDoesNotHoldAnEndTime(t *testing.T) {
	w := onCall(t, access.None)
	claim := access.Claim{By: "login", Value: "bo"}
	w.Target.Matches[claim] = access.Match{Claim: claim, Error: "429"}
	w.list("devs", "ada", "bo")
	w.Now = noon.Add(time.Hour)
	w.expect() // the listing is from before the end

	w.list("owners", "ada")
	w.Rules[1].DryRun = true
	w.expect()
	w.Rules[1].DryRun = false
	w.equal("errors", len(w.expect("group/acme ada owner>developer").Errors), 1)
	w.expect()
}

// twiceOnCall has ada activated as an owner for an hour, and in a second group that makes maintainers.
func twiceOnCall(t *testing.T) (w *world, maintain func(start, end time.Time)) {
	t.Helper()
	owners, leads := rule("jit", "owners", lab, access.Owner, PruneGranted), rule("leads", "leads", lab, access.Maintainer, PruneGranted)
	owners.Selector.PIM, leads.Selector.PIM = true, true
	w = newWorld(t, owners, leads)
	w.Guards.MinOwners = 0
	w.seat(lab, access.None)
	w.list("leads")
	w.activate("ada", noon, noon.Add(time.Hour))
	w.expect("group/acme ada >owner")
	return w, func(start, end time.Time) {
		w.list("leads", "ada").Activations = map[access.PersonID]access.Activation{"ada": {Start: start, End: end}}
	}
}

func TestAnEndedGrantStaysEndedAboveAnotherTimedRole(t *testing.T) {
	w, maintain := twiceOnCall(t)
	maintain(noon, noon.Add(2*time.Hour))
	w.Now = noon.Add(time.Hour)
	w.list("owners", "ada") // the activation has gone, and the group lags
	w.expect("group/acme ada owner>maintainer")
	w.expect()
	w.expect()

	w.activate("ada", w.Now, w.Now.Add(time.Minute))
	w.expect("group/acme ada maintainer>owner")
	w.Now = noon.Add(2 * time.Hour)
	w.list("owners", "ada")
	maintain(noon, w.Now)
	w.expect("group/acme ada owner>")
	w.expect()
}

func TestALowerActivationDoesNotBringAnEndedGrantBack(t *testing.T) {
	w, maintain := twiceOnCall(t)
	w.Now = noon.Add(time.Hour)
	w.list("owners", "ada")
	w.expect("group/acme ada owner>")
	maintain(w.Now, w.Now.Add(time.Hour))
	w.expect("group/acme ada >maintainer")
	w.expect()
}
