package e2e

import (
	"testing"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/githubsim"
)

func TestOnlyAMembershipRuleInvitesAndTheTeamFollowsAcceptance(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Hire("ada", "bo")
	r.Group("staff", "ada")
	r.Group("devs", "ada", "bo")
	r.Team("devs")
	r.Configure(rig.Rules(staffRule, devsRule))
	mentions(t, r.Apply(0, "org ada >member").Skipped, "Account:bo")
	r.Apply(0)
	r.ExpectWrites("invite ada member")
	r.Run("explain", "ada").Expect(0, "permsync invited them as member", "until they accept")

	r.GitHub.AcceptInvitation("ada")
	r.Apply(0, "team/devs ada >member")
}

func TestOnlyOurOwnInvitationIsCancelled(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Staff("ada")
	r.Hire("bo", "guest")
	r.Group("staff", "ada", "bo")
	r.GitHub.AddOwner("root")
	r.GitHub.Invite(githubsim.Invitation{Login: "guest", Inviter: "root"})
	r.GitHub.Invite(githubsim.Invitation{Email: "visitor@example.com", Inviter: sandbox.Bot})
	r.Configure(rig.Rules(staffRule))
	r.Apply(0, "org bo >member")
	r.Leave("staff", "bo")
	r.Apply(0, "org bo member>")
	r.ExpectWrites("invite bo member", "cancel-invitation bo member")
}

func TestALapsedInvitationIsReportedAndRepeatedOnlyAFewTimes(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	r.Hire("ada", "bo")
	r.Group("staff", "ada", "bo")
	r.Configure(rig.Rules(staffRule))
	for range 3 {
		r.Apply(0, "org ada >member", "org bo >member")
		r.GitHub.ExpireInvitation("ada")
		r.GitHub.DeclineInvitation("bo")
	}
	mentions(t, r.Apply(0).Skipped, "Account:ada", "Account:bo", "expired or were declined")
	printsAs(t, "lapses in the trail", len(r.Recorded(events.InvitationLapsed)), "6")

	r.Run("ledger", "forget", "ada").Expect(0)
	r.Apply(0, "org ada >member")
}

func TestARefusalOfAllInvitationsIsReportedOnceAndNotRetried(t *testing.T) {
	t.Parallel()
	for name, limit := range map[string]githubsim.Settings{"daily cap": {DailyInvitations: 1}, "no seats": {Seats: 2}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := rig.New(t)
			r.GitHub.Configure(func(s *githubsim.Settings) { *s = limit })
			r.Hire("ada", "bo", "cy", "dee")
			r.Group("staff", "ada", "bo", "cy", "dee")
			r.Configure(rig.Rules(staffRule))
			printsAs(t, "errors", len(r.Apply(1, "org ada >member").Errors), "1")
			printsAs(t, "writes tried", len(writesTried(&r.GitHub.Tap)), "2")

			r.GitHub.ResetRequests()
			mentions(t, r.Apply(0).Skipped, "Account:dee")
			printsAs(t, "writes tried again", writesTried(&r.GitHub.Tap), "[]")
		})
	}
}
