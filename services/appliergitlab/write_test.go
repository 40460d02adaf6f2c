package appliergitlab

import (
	"errors"
	"testing"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/target/targettest"
	"github.com/permsync/permsync/sandbox/gitlabsim"
)

func TestRemovalLeavesTheMembershipsBelow(t *testing.T) {
	l := newLab(t, setup{})
	l.AddProject("acme/api")
	l.SetMember("acme", "ada", gitlabsim.Guest)
	l.SetMember("acme/api", "ada", gitlabsim.Developer)
	if _, err := targettest.Apply(t, l.client, targettest.Change(acme, l.account("ada"), access.Guest, access.None)); err != nil {
		t.Fatal(err)
	}
	l.wantChanges("remove acme ada 10")
}

func TestRefusalsSayWhatIsWorthTryingAgain(t *testing.T) {
	forADay := access.Refusal{Scope: access.ScopeChange, For: access.Day}
	for name, tc := range map[string]struct {
		settings  gitlabsim.Settings
		meanwhile func(*lab)
		want      access.Refusal
		reason    string
	}{
		"added by hand": {meanwhile: func(l *lab) { l.SetMember("acme/api", "ada", gitlabsim.Guest) }, want: access.Refusal{Conflict: true}, reason: "409: Member already exists"},
		"inherits more": {meanwhile: func(l *lab) { l.SetMember("acme", "ada", gitlabsim.Maintainer) }, want: forADay, reason: "not possible here"},
		"locked":        {meanwhile: func(l *lab) { l.EditResource("acme", func(r *gitlabsim.Resource) { r.LockMembership = true }) }, want: forADay, reason: "locked"},
		"no right":      {meanwhile: func(l *lab) { l.SetMember("acme", "root", gitlabsim.Developer) }, reason: "the role Owner"},
		"deleted":       {meanwhile: func(l *lab) { l.DeleteUser("ada") }, want: forADay, reason: "no longer exists"},
		"unknown level": {settings: gitlabsim.Settings{UnknownLevels: []gitlabsim.Level{gitlabsim.Planner}}, want: forADay, reason: "does not offer that level"},
		"queued":        {settings: gitlabsim.Settings{QueuePromotions: true}, want: access.Refusal{Queued: true, Scope: access.ScopeChange, For: access.Day}, reason: "administrator"},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLab(t, setup{settings: tc.settings})
			l.AddProject("acme/api")
			command := targettest.Change("project/acme/api", l.account("ada"), access.None, access.Planner)
			found := targettest.Inspect(t, l.client, command)
			if tc.meanwhile != nil {
				tc.meanwhile(l)
			}
			_, err := l.Write(t.Context(), command, found)
			refusal, ok := errors.AsType[*access.Refusal](err)
			if !ok {
				t.Fatalf("got %v", err)
			}
			if tc.want.Reason = refusal.Reason; *refusal != tc.want {
				t.Errorf("got %#v", refusal)
			}
			targettest.Mentions(t, refusal.Reason, tc.reason)
		})
	}
}

func TestOnlyActiveOwnersCountTowardsTheMinimum(t *testing.T) {
	l := newLab(t, setup{})
	l.SetMember("acme", "ada", gitlabsim.Owner)
	l.SetMember("acme", "bob", gitlabsim.Owner)
	l.AddAccessToken("acme", gitlabsim.Owner)
	command := targettest.Change(acme, l.account("ada"), access.Owner, access.Developer)
	command.MinOwners = 2
	targettest.Inspect(t, l.client, command)

	l.BlockUser("bob")
	_, err := l.Inspect(t.Context(), command)
	if err == nil {
		t.Fatal("one active owner would be left")
	}
	targettest.Mentions(t, err.Error(), "would number 1")
}

func TestLimitOnRemovalsLeavesOtherWorkAlone(t *testing.T) {
	for _, silent := range []bool{false, true} {
		l := newLab(t, setup{settings: gitlabsim.Settings{Limits: gitlabsim.Limits{RequestsPerMinute: 2000, RemovalsPerMinute: 1, NoRetryAfter: silent}}})
		l.addDevelopers("acme", 2)
		if _, err := targettest.Apply(t, l.client, targettest.Change(acme, l.account("user0"), access.Developer, access.None)); err != nil {
			t.Fatal(err)
		}
		asked := time.Now()
		_, err := targettest.Apply(t, l.client, targettest.Change(acme, l.account("user1"), access.Developer, access.None))
		if throttled, ok := errors.AsType[*apiclient.Throttled](err); !ok || throttled.Until.Before(asked.Add(time.Minute)) {
			t.Errorf("got %v", err)
		}
		if _, err := l.Inspect(apiclient.NoWait(t.Context()), targettest.Change(acme, l.account("user1"), access.Developer, access.Guest)); err != nil {
			t.Error(err)
		}
	}
}

func TestGeneralLimitStopsEverything(t *testing.T) {
	l := newLab(t, setup{settings: gitlabsim.Settings{Limits: gitlabsim.Limits{RequestsPerMinute: 1}}})
	ctx := apiclient.NoWait(apiclient.Urgent(t.Context()))
	for range 4 {
		_, _ = l.self(ctx)
	}
	_, err := l.Read(ctx, access.TargetQuery{})
	if _, throttled := errors.AsType[*apiclient.Throttled](err); !throttled || l.RequestCount() != 2 || l.Health().Quota.Limit != 1 {
		t.Errorf("got %v after %d requests", err, l.RequestCount())
	}
}
