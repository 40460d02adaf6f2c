// Package churn keeps a sandbox changing while a test breaks things, and then
// checks that nothing was lost.
package churn

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/entrasim"
	"github.com/permsync/permsync/sandbox/githubsim"
	"github.com/permsync/permsync/sandbox/gitlabsim"
	"github.com/permsync/permsync/sandbox/wire"
)

const (
	ownersGroup = "github_owners"
	// standing is an owner whom permsync did not promote, and who uses PIM too.
	standing = "founder"
	// beat is the least time between two changes in the sources.
	beat = 40 * time.Millisecond
	// mostSkipped is how many beats may pass while no write follows.
	mostSkipped = 5
)

var (
	teams  = []string{"red", "green", "blue"}
	levels = map[string]gitlabsim.Level{"viewer": gitlabsim.Guest, "developer": gitlabsim.Developer, "admin": gitlabsim.Owner}
)

// Churn is a company whose sources keep changing.
type Churn struct {
	*rig.Rig
	// Random is the test's own, for choosing faults.
	Random *rand.Rand

	mu     sync.Mutex
	source *rand.Rand
	people []string
	// probes have no access yet.
	probes []string
	// The sources' present state.
	members map[string]map[string]bool
	roles   map[string]string
	active  map[string]time.Time
	stop    func()
}

// New configures a rig, with whatever else the config needs.
func New(r *rig.Rig, seed uint64, config ...string) *Churn {
	c := &Churn{
		Rig: r, Random: rand.New(rand.NewPCG(seed, 1)), source: rand.New(rand.NewPCG(seed, 2)),
		members: map[string]map[string]bool{}, roles: map[string]string{}, active: map[string]time.Time{},
	}
	// Fewer than the mass-removal guard would hold.
	for i := range 10 {
		c.people = append(c.people, "user-"+strconv.Itoa(i))
	}
	for i := range 80 {
		c.probes = append(c.probes, "probe-"+strconv.Itoa(i))
	}
	members := slices.Concat(c.people, c.probes, []string{"anchor"})
	r.Hire(append(members, standing)...)
	r.GitHub.AddMember(members...)
	r.GitHub.AddOwner(standing)
	r.Group(ownersGroup)
	r.SetRoles("anchor", "viewer")
	for _, team := range teams {
		r.Group("team_"+team, "anchor")
		r.GitHub.AddTeam(githubsim.Team{Name: team})
		c.members[team] = map[string]bool{"anchor": true}
	}
	c.roles["anchor"] = "viewer"

	r.Poll("500ms")
	r.Secrets["HOOK_SECRET"] = "a-secret-for-the-fault-test"
	r.Settings["corp.webhook"] = `{public_url: "` + r.Webhooks + `/webhooks/corp", secret: "env:HOOK_SECRET"}`
	r.Settings["hub.webhook"], r.Settings["idp.webhook"] = `{secret: "env:HOOK_SECRET"}`, `{secret: "env:HOOK_SECRET"}`
	r.GitHub.SetWebhook(r.Webhooks+"/webhooks/hub", r.Secrets["HOOK_SECRET"])
	if err := r.Zitadel.AddTarget(r.Webhooks+"/webhooks/idp", r.Secrets["HOOK_SECRET"]); err != nil {
		r.T.Fatal(err)
	}
	// `granted` is the mode in which a lost record leaves access behind.
	r.Configure(append(config, "mode: apply", rig.Rules(
		`{name: owners, from: {source: corp, group: `+ownersGroup+`, pim: true, require_activation: true}, to: {target: hub, role: owner}}`,
		`{name: teams, from: {source: corp, group_prefix: team_}, to: {target: hub, team: "{name}"}, prune: granted}`,
		`{name: platform, from: {source: idp}, to: {target: lab, group: acme, mapping: mapping.yaml}, prune: granted}`,
	))...)
	return c
}

// Begin changes the sources until Verify is called.
func (c *Churn) Begin() {
	done, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		pace := time.NewTicker(beat)
		defer pace.Stop()
		for seen, skipped := 0, 0; ; {
			select {
			case <-pace.C:
				// On a slow machine the changes slow down too, or no backlog would ever clear.
				if skipped++; c.Writes() > seen || skipped == mostSkipped {
					seen, skipped = c.Writes(), 0
					c.change()
				}
			case <-done:
				return
			}
		}
	}()
	c.stop = sync.OnceFunc(func() {
		close(done)
		<-stopped
	})
	c.T.Cleanup(c.stop)
}

func (c *Churn) change() {
	c.mu.Lock()
	defer c.mu.Unlock()
	person := c.people[c.source.IntN(len(c.people))]
	switch c.source.IntN(3) {
	case 0:
		team := teams[c.source.IntN(len(teams))]
		if c.members[team][person] {
			delete(c.members[team], person)
			c.Leave("team_"+team, person)
		} else {
			c.members[team][person] = true
			c.Join("team_"+team, person)
		}
	case 1:
		if role := []string{"", "viewer", "developer", "admin"}[c.source.IntN(4)]; role == "" {
			delete(c.roles, person)
			c.SetRoles(person)
		} else {
			c.roles[person] = role
			c.SetRoles(person, role)
		}
	default:
		c.switchActivation([]string{person, person, person, standing}[c.source.IntN(4)])
	}
}

func (c *Churn) switchActivation(person string) {
	group, id := sandbox.EntraID(ownersGroup), sandbox.EntraID(person)
	if _, was := c.active[person]; was {
		delete(c.active, person)
		c.Entra.Deactivate(group, id)
		return
	}
	c.active[person] = time.Now().Add([]time.Duration{time.Second, time.Hour}[c.source.IntN(2)])
	c.Entra.Activate(entrasim.Assignment{GroupID: group, PrincipalID: id, End: c.active[person]})
}

// Writes counts those that have taken effect.
func (c *Churn) Writes() int { return len(c.GitHub.Changes()) + len(c.GitLab.Changes()) }

// AwaitWrite waits until one more write has taken effect.
func (c *Churn) AwaitWrite() {
	c.T.Helper()
	before := c.Writes()
	c.Eventually("another write has taken effect", func() bool { return c.Writes() > before })
}

// probe entitles someone whom no fault has touched, and returns whether both targets have them.
func (c *Churn) probe() (arrived func() bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	name := c.probes[0]
	c.probes = c.probes[1:]
	c.members[teams[0]][name], c.roles[name] = true, "viewer"
	c.Join("team_"+teams[0], name)
	c.SetRoles(name, "viewer")
	return func() bool {
		return slices.Contains(c.GitHub.TeamMembers(teams[0]), name) && c.GitLab.Members(sandbox.Org)[name] != 0
	}
}

func isWrite(request *http.Request) bool {
	return request.Method != http.MethodGet && !strings.HasSuffix(request.URL.Path, "/graphql")
}

func (c *Churn) target() *wire.Tap {
	return []*wire.Tap{&c.GitHub.Tap, &c.GitLab.Tap}[c.Random.IntN(2)]
}

// DisturbNetwork arms one fault in the outside services, and returns its name.
func (c *Churn) DisturbNetwork() string {
	anywhere := []*wire.Tap{&c.Entra.Tap, &c.Zitadel.Tap, c.target(), c.target()}[c.Random.IntN(4)]
	switch c.Random.IntN(7) {
	case 0:
		anywhere.Inject(wire.Fault{Times: 1, Status: http.StatusTooManyRequests, Header: http.Header{"Retry-After": {"1"}}})
		return "429"
	case 1:
		anywhere.Inject(wire.Fault{Times: 1 + c.Random.IntN(5), Status: 500 + c.Random.IntN(2)*3})
		return "5xx"
	case 2:
		c.target().Inject(wire.Fault{Times: 1, Match: isWrite, Status: http.StatusBadGateway})
		return "5xx on a write"
	case 3:
		c.target().Inject(wire.Fault{Times: 1, Match: isWrite, AfterEffect: true, Status: http.StatusGatewayTimeout})
		return "timeout after the write took effect"
	case 4:
		c.target().Inject(wire.Fault{Times: 1, Match: isWrite, AfterEffect: true, Drop: true})
		return "no answer after the write took effect"
	case 5:
		c.Entra.SetQuirks(entrasim.Quirks{LoseNotifications: c.Random.IntN(2) == 0})
		return "dropped hints"
	}
	c.repeatHint()
	return "repeated hints"
}

func (c *Churn) repeatHint() {
	deliveries := c.GitHub.Deliveries()
	for range min(len(deliveries), 3) {
		old := deliveries[c.Random.IntN(len(deliveries))]
		var again wire.Outbox
		again.Send(wire.Delivery{URL: old.URL, Header: old.Header, Body: old.Body})
		again.Flush()
	}
}

// DuringWrite calls strike while a write is on its way: just before it takes
// effect, or just after and with the answer still owed. The write then goes on.
func (c *Churn) DuringWrite(strike func()) {
	c.T.Helper()
	gate, after := make(chan struct{}), c.Random.IntN(2) == 0
	defer close(gate)
	before, caught := c.Writes(), make(chan struct{})
	catch := sync.OnceFunc(func() { close(caught) })
	for _, tap := range []*wire.Tap{&c.GitHub.Tap, &c.GitLab.Tap} {
		defer tap.Inject(wire.Fault{Times: 1, AfterEffect: after, Gate: gate, Match: func(request *http.Request) bool {
			if isWrite(request) {
				catch()
			}
			return isWrite(request)
		}})()
	}
	c.Eventually("a write is on its way", func() bool {
		select {
		case <-caught:
			return !after || c.Writes() > before
		default:
			return false
		}
	})
	strike()
}

// difference describes how the targets differ from the sources, or is empty.
func (c *Churn) difference() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	owners := []string{standing, sandbox.Bot}
	for person, end := range c.active {
		if time.Until(end) > time.Minute && person != standing {
			owners = append(owners, person)
		}
	}
	if slices.Sort(owners); !slices.Equal(c.GitHub.Owners(), owners) {
		return fmt.Sprintf("the owners are %v, not %v", c.GitHub.Owners(), owners)
	}
	for team, members := range c.members {
		if want := slices.Sorted(maps.Keys(members)); !slices.Equal(c.GitHub.TeamMembers(team), want) {
			return fmt.Sprintf("team %s is %v, not %v", team, c.GitHub.TeamMembers(team), want)
		}
	}
	want := map[string]gitlabsim.Level{sandbox.Bot: gitlabsim.Owner}
	for person, role := range c.roles {
		want[person] = levels[role]
	}
	if got := c.GitLab.Members(sandbox.Org); !maps.Equal(got, want) {
		return fmt.Sprintf("the GitLab group is %v, not %v", got, want)
	}
	return ""
}
