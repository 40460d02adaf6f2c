package demo

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/permsync/permsync/pkg/plan"
	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/githubsim"
	"github.com/permsync/permsync/sandbox/gitlabsim"
)

const (
	storyActivation = 5 * time.Second
	scenePatience   = 30 * time.Second
)

// Scene is one thing that happens in a source or target, and what permsync makes of it.
type Scene struct {
	Cause  string `json:"cause"`
	Effect string `json:"effect"`
	// Seconds is how long the effect took to show.
	Seconds float64 `json:"seconds"`

	act func()
	// shows looks for the effect in the simulators, not in what permsync says of itself.
	shows func() bool
}

// Audience hears the story as it happens.
type Audience struct {
	Cause, Effect func(Scene)
	// Holds asks permsync what it is holding.
	Holds func() []plan.Hold
}

func (c *Company) scenes(holds func() []plan.Hold) []Scene {
	return []Scene{{
		Cause:  "In Entra ID, ada activates " + ownersGroup + " for 5 seconds (ticket OPS-41).",
		Effect: "On GitHub, ada is an owner.",
		act:    func() { c.activate("ada", storyActivation) },
		shows:  func() bool { return c.GitHub.Role("ada") == githubsim.Owner },
	}, {
		Cause:  "Her activation runs out.",
		Effect: "ada is a member again. " + founder + ", whom permsync did not promote, is still an owner.",
		act:    func() {},
		shows: func() bool {
			return c.GitHub.Role("ada") == githubsim.Member && c.GitHub.Role(founder) == githubsim.Owner
		},
	}, {
		Cause:  "In Zitadel, bo gets the role developer.",
		Effect: "On GitLab, bo is a Developer of " + sandbox.Org + ".",
		act:    func() { c.SetRoles("bo", "developer") },
		shows:  func() bool { return c.GitLab.Level(sandbox.Org, "bo") == gitlabsim.Developer },
	}, {
		Cause:  "On GitLab, someone makes eli an Owner by hand.",
		Effect: "eli is a Developer again, as Zitadel says.",
		act:    func() { c.GitLab.SetMember(sandbox.Org, "eli", gitlabsim.Owner) },
		shows:  func() bool { return c.GitLab.Level(sandbox.Org, "eli") == gitlabsim.Developer },
	}, {
		Cause:  "In Entra ID, a slip takes 12 of 14 people out of " + supportGroup + ".",
		Effect: "Nobody is removed: the mass-removal guard holds all 12 until someone approves.",
		act:    func() { c.switchSupport() },
		shows: func() bool {
			held := slices.ContainsFunc(holds(), func(hold plan.Hold) bool { return hold.Guard == plan.MassRemoval && len(hold.Changes) == 12 })
			return held && len(c.GitHub.TeamMembers("support")) == len(agents())
		},
	}}
}

// Tell plays the story against a running permsync. It fails if an effect does not show.
func (c *Company) Tell(ctx context.Context, audience Audience) ([]Scene, error) {
	scenes := c.scenes(audience.Holds)
	for i := range scenes {
		scene := &scenes[i]
		audience.Cause(*scene)
		began := time.Now()
		scene.act()
		for !scene.shows() {
			if time.Since(began) > scenePatience {
				return scenes[:i], fmt.Errorf("this did not happen: %s", scene.Effect)
			}
			select {
			case <-time.After(20 * time.Millisecond):
			case <-ctx.Done():
				return scenes[:i], ctx.Err()
			}
		}
		scene.Seconds = time.Since(began).Seconds()
		audience.Effect(*scene)
	}
	return scenes, nil
}
