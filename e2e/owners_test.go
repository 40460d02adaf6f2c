package e2e

import (
	"net/http"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/entrasim"
	"github.com/permsync/permsync/sandbox/githubsim"
	"github.com/permsync/permsync/sandbox/wire"
)

const (
	granted = "GitHub Owner Access Granted"
	revoked = "GitHub Owner Access Revoked"
)

// ownersRig has the members ada and bo, and an empty PIM group that is read often.
func ownersRig(t *testing.T) (*rig.Rig, *rig.Inbox) {
	r := rig.New(t)
	r.Staff("ada", "bo")
	r.Group("gh-owners")
	r.Settings["corp.interval"] = "300ms"
	inbox := r.Inbox()
	r.Configure(rig.Rules(pimRule), inbox.Notify())
	return r, inbox
}

func deactivate(r *rig.Rig, login string) {
	r.Entra.Deactivate(sandbox.EntraID("gh-owners"), sandbox.EntraID(login))
}

func TestTheLifeOfAnElevation(t *testing.T) {
	t.Parallel()
	r, inbox := ownersRig(t)
	r.Staff("break-glass", "standing")
	r.GitHub.AddOwner("break-glass", "standing")
	r.Hire("outsider")
	r.Entra.UpdateUser(sandbox.EntraID("ada"), func(user *entrasim.User) { user.Mail, user.UPN = "", "ada.upn@acme.example" })
	p := r.Start("--apply")
	p.AwaitFirstRun()

	step(r, "activating makes an owner and enters them in the ledger", func(t *testing.T) {
		for _, login := range []string{"outsider", "standing", "ada"} {
			r.Activate("gh-owners", login, time.Hour)
		}
		p.AwaitLog("AUDIT: action=promoted user=ada entra_id=" + sandbox.EntraID("ada") + " trigger=pim_sync")
		printsAs(t, "ledger", r.Ledger(), "[org ada member>owner]")
		mentions(t, r.Run("status").Stdout, "Running in apply mode", "OPS-41: rotate the keys")
	})
	step(r, "the promotion is mailed, to the UPN for want of an address", func(t *testing.T) {
		mentions(t, p.AwaitLetter(inbox, "ada.upn@acme.example", granted).Body, "Ada", "acme", "rotate the keys", "OPS-41")
	})
	step(r, "someone outside the organization is skipped and not invited", func(t *testing.T) {
		report := r.Plan(0)
		mentions(t, report.Skipped, "Account:outsider", "not in the organization")
		mentions(t, report.Kept, "Account:standing", "not in the ledger")
		r.ExpectWrites("set-role ada admin")
	})
	step(r, "deactivating demotes the last person in the group and closes the entry", func(t *testing.T) {
		r.GitHub.AddOwner("bo")
		for _, login := range []string{"outsider", "standing", "ada"} {
			deactivate(r, login)
		}
		p.AwaitLog("AUDIT: action=demoted user=ada")
		printsAs(t, "ledger", r.Ledger(), "[]")
	})
	step(r, "the demotion is mailed", func(*testing.T) { p.AwaitLetter(inbox, "ada.upn@acme.example", revoked) })
	step(r, "break-glass, standing and hand-made owners are never demoted", func(t *testing.T) {
		p.AwaitRuns(2)
		r.ExpectWrites("set-role ada member")
		printsAs(t, "owners", r.GitHub.Owners(), "[bo break-glass permsync-bot standing]")
	})
	step(r, "the trail has the time, action, account, person, trigger and ticket", func(t *testing.T) {
		p.Stop()
		trail := r.Trail(events.ChangeApplied)
		printsAs(t, "events", len(trail), "2")
		for _, event := range trail {
			mentions(t, string(event.Data), `"action":"change"`, `"account":"ada"`, `"person":"`+sandbox.EntraID("ada"), `"trigger":"poll"`, "OPS-41")
			printsAs(t, "has a time", !event.Time.IsZero(), "true")
		}
	})
}

func TestElevationsThroughOutages(t *testing.T) {
	t.Parallel()
	r, inbox := ownersRig(t)
	r.Activate("gh-owners", "ada", time.Hour)
	inbox.Inject(wire.Fault{Path: "/mail", Status: http.StatusServiceUnavailable})
	r.Staff("cy")
	r.Activate("gh-owners", "cy", time.Hour)
	r.GitHub.Inject(wire.Fault{Method: http.MethodPut, Path: "/cy", Status: http.StatusBadGateway, Times: 2})
	p := r.Start("--apply")

	step(r, "a failing GitHub is retried, and failing mail blocks nothing", func(t *testing.T) {
		p.AwaitRole("ada", githubsim.Owner)
		p.AwaitRole("cy", githubsim.Owner)
		printsAs(t, "writes tried", len(writesTried(&r.GitHub.Tap)), "4")
		inbox.ClearFaults()
		p.AwaitLetter(inbox, sandbox.Mail("ada"), granted)
	})
	step(r, "while Entra ID is down nothing changes, and operators are told", func(t *testing.T) {
		r.Entra.Inject(wire.Fault{Status: http.StatusServiceUnavailable})
		p.Await("a read fails", func() bool { return regexp.MustCompile("a read failed.*corp.*503").MatchString(p.Log()) })
		p.AwaitAlert(inbox, "ReadFailed", "corp")
		deactivate(r, "ada")
		r.Activate("gh-owners", "bo", time.Hour)
		p.AwaitLetter(inbox, rig.Operator, "corp cannot be read")
		r.Run("status").Expect(1, "failing")
		p.AwaitReady(r.Metrics)
		printsAs(t, "errors are counted", r.Metric("permission_sync_errors_total") > 0, "true")
		r.ExpectWrites("set-role ada admin", "set-role cy admin")
	})
	step(r, "the ledger survives a crash, and the restart catches up", func(*testing.T) {
		p.Kill()
		r.Entra.ClearFaults()
		p := r.Start("--apply")
		p.AwaitRole("ada", githubsim.Member)
		p.AwaitRole("bo", githubsim.Owner)
		p.AwaitResolved(inbox, "ReadFailed")
	})
}

func TestADemotionNeedsNoOtherListAndGoesBeforeOrdinaryWork(t *testing.T) {
	t.Parallel()
	r, crowd := rig.New(t), rig.Crowd(200)
	r.Staff(append(crowd, "ada", "bo")...)
	r.Group("gh-owners", "ada", "bo")
	r.Group("devs")
	r.Team("devs")
	r.Configure(rig.Rules(ownersRule, devsRule))
	r.Apply(0, "org ada member>owner", "org bo member>owner")

	r.Leave("gh-owners", "ada")
	restore := r.GitHub.Inject(wire.Fault{Status: http.StatusForbidden, Match: func(request *http.Request) bool {
		return strings.HasSuffix(request.URL.Path, "/teams") || strings.HasSuffix(request.URL.Path, "/members") && request.URL.Query().Get("role") == ""
	}})
	r.Apply(1, "org ada owner>member")
	restore()

	r.Join("devs", crowd...)
	r.Settings["corp.interval"], r.Settings["hub.write_interval"] = "1s", "500ms"
	r.Configure(rig.Rules(ownersRule, devsRule))
	p := r.Start("--apply")
	p.Await("the team is being filled", func() bool { return len(r.GitHub.TeamMembers("devs")) > 0 })
	r.Leave("gh-owners", "bo")
	p.AwaitRole("bo", githubsim.Member)
	printsAs(t, "the team is still being filled", len(r.GitHub.TeamMembers("devs")) < len(crowd), "true")
}

func TestSIGTERMFinishesTheWriteInFlightAndExitsWithZero(t *testing.T) {
	t.Parallel()
	r, inbox := ownersRig(t)
	r.Activate("gh-owners", "ada", time.Hour)
	gate := make(chan struct{})
	r.GitHub.Inject(wire.Fault{Method: http.MethodPut, Gate: gate})
	p := r.Start("--apply")
	p.Await("it writes", func() bool { return len(writesTried(&r.GitHub.Tap)) > 0 })
	p.Signal(syscall.SIGTERM)
	p.AwaitLog("stopping once what is in flight has finished")
	close(gate)
	p.Wait().Expect(0, "AUDIT: action=promoted user=ada")
	printsAs(t, "ledger", r.Ledger(), "[org ada member>owner]")
	printsAs(t, "mails", len(inbox.Letters(sandbox.Mail("ada"), granted)), "1")
}

func TestAnEmptyListingAloneDemotesNobody(t *testing.T) {
	t.Parallel()
	r, inbox := ownersRig(t)
	r.Join("gh-owners", "ada")
	r.Apply(0, "org ada member>owner")

	restore := r.Entra.Inject(wire.Fault{Path: "/transitiveMembers", Status: http.StatusOK, Body: `{"value":[]}`})
	mentions(t, r.Apply(3).Held, "Guard:empty-source", "lists nobody")
	mentions(t, inbox.Firing("ChangesHeld"), "empty-source")

	restore()
	r.Leave("gh-owners", "ada")
	r.Configure(rig.Rules(pimRule), "guards: {on_empty: hold}")
	approve(r, r.Apply(3), "empty-source").Report(0, "org ada owner>member")
}

func TestTheLastOwnerIsKeptUntilAnotherAppears(t *testing.T) {
	t.Parallel()
	r, inbox := ownersRig(t)
	useApp(r)
	r.Configure(rig.Rules(pimRule), inbox.Notify())
	r.Activate("gh-owners", "ada", time.Hour)
	r.Apply(0, "org ada member>owner")

	r.GitHub.RemoveMember(sandbox.Bot)
	deactivate(r, "ada")
	held := r.Apply(3).Held
	mentions(t, held, "Guard:last-owner", "make someone else an owner")
	printsAs(t, "mails to the operator", len(inbox.Letters(rig.Operator, "last-owner")), "1")
	r.Run("approve", held[0].ID).Expect(2, "cannot be approved")

	r.GitHub.AddOwner("bo")
	r.Apply(0, "org ada owner>member")
}

func TestWhatAnElevationLeavesBehindIsReportedAndLeftAlone(t *testing.T) {
	t.Parallel()
	r, inbox := ownersRig(t)
	useApp(r)
	r.Configure(rig.Rules(pimRule), inbox.Notify())
	r.Hire("friend")
	r.Activate("gh-owners", "ada", time.Hour)
	p := r.Start("--apply")
	p.AwaitLog("AUDIT: action=promoted user=ada")

	r.GitHub.AddOwner("bo")
	r.GitHub.Invite(githubsim.Invitation{Login: "friend", Role: githubsim.Owner, Inviter: "ada"})
	p.AwaitAlert(inbox, "UnexpectedOwner", "bo became an owner", "friend was invited by ada", "Elevated at the time: ada")

	r.GitHub.SuspendApp(true)
	p.AwaitAlert(inbox, "CredentialRejected", "suspended")
	deactivate(r, "ada")
	r.GitHub.SuspendApp(false)
	p.AwaitRole("ada", githubsim.Member)
	p.AwaitResolved(inbox, "CredentialRejected")
	r.ExpectWrites("set-role ada admin", "set-role ada member")
	printsAs(t, "records", len(r.Trail(events.OwnerUnexpected)), "2")
}

// elevateBriefly has people promoted by activations that are just about to end,
// and stay in the group's listing after that.
func elevateBriefly(r *rig.Rig, logins ...string) (end time.Time) {
	r.Entra.LagPIM(true)
	// A slow machine gets longer activations, until one outlasts its apply.
	for length := 3 * time.Second; time.Until(end) < time.Second; length *= 2 {
		end = time.Now().Add(length).Truncate(time.Second)
		for _, login := range logins {
			deactivate(r, login)
			r.Entra.Activate(entrasim.Assignment{GroupID: sandbox.EntraID("gh-owners"), PrincipalID: sandbox.EntraID(login), End: end})
		}
		r.Run("apply").Expect(0)
	}
	return end
}

// unpolledRig is an ownersRig in which only a timer can set off a read.
func unpolledRig(t *testing.T, rule string) (*rig.Rig, *rig.Inbox) {
	r, inbox := ownersRig(t)
	r.Poll("1h")
	r.Configure(rig.Rules(rule), inbox.Notify())
	return r, inbox
}

func TestAGrantEndsOnTimeAcrossARestartWhileTheGroupStillListsThePerson(t *testing.T) {
	t.Parallel()
	r, _ := unpolledRig(t, pimRule)
	end := elevateBriefly(r, "ada")
	r.GitHub.ResetChanges()
	p := r.Start("--apply")
	p.AwaitRole("ada", githubsim.Member)
	if at := r.GitHub.Changes()[0].At; at.Before(end) {
		t.Errorf("demoted at %s, before the end at %s", at, end)
	}
	mentions(t, r.Apply(0).Skipped, "Account:ada", "has ended")

	r.Activate("gh-owners", "ada", time.Hour)
	r.Apply(0, "org ada member>owner")
}

func TestAnExtensionIsLookedForAtTheEndTime(t *testing.T) {
	t.Parallel()
	r, _ := unpolledRig(t, pimRule)
	p := r.Start("--apply")
	end := elevateBriefly(r, "ada", "bo")
	r.Entra.Extend(sandbox.EntraID("gh-owners"), sandbox.EntraID("bo"), end.Add(time.Hour))
	r.GitHub.ResetChanges()
	p.AwaitLog("activation ended at " + end.UTC().Format(time.RFC3339))
	r.Run("status").Expect(0, end.Add(time.Hour).UTC().Format(time.DateTime))
	r.ExpectWrites("set-role ada member")
}

func TestWithEntraDownAtTheEndTimeAGrantStandsAndOperatorsAreTold(t *testing.T) {
	t.Parallel()
	r, inbox := unpolledRig(t, pimRule)
	p := r.Start("--apply")
	elevateBriefly(r, "ada")
	restore := r.Entra.Inject(wire.Fault{Status: http.StatusServiceUnavailable})
	p.AwaitAlert(inbox, "ReadFailed", "corp")
	printsAs(t, "role", r.GitHub.Role("ada"), "admin")

	// The next poll is an hour away.
	restore()
	p.AwaitRole("ada", githubsim.Member)
}

func TestExpireOfflineRevokesWithEntraDown(t *testing.T) {
	t.Parallel()
	r, _ := unpolledRig(t, `{name: owners, from: {source: corp, group: gh-owners, pim: true, expire_offline: true}, to: {target: hub, role: owner}}`)
	elevateBriefly(r, "ada")
	r.Entra.Inject(wire.Fault{Status: http.StatusServiceUnavailable})
	r.Start("--apply").AwaitRole("ada", githubsim.Member)
}

func TestRequireActivationIgnoresPermanentMembers(t *testing.T) {
	t.Parallel()
	r, _ := unpolledRig(t, `{name: owners, from: {source: corp, group: gh-owners, pim: true, require_activation: true}, to: {target: hub, role: owner}}`)
	r.Entra.Assign(entrasim.Assignment{GroupID: sandbox.EntraID("gh-owners"), PrincipalID: sandbox.EntraID("bo")})
	end := r.Activate("gh-owners", "ada", time.Hour)
	report := r.Plan(0, "org ada member>owner")
	mentions(t, report.Skipped, "Account:bo", "no PIM activation")
	mentions(t, report.Changes[0].Reason, end.UTC().Format(time.RFC3339), "OPS-41", "rotate the keys")
}
