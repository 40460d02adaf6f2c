package webhooks

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/permsync/permsync/pkg/events"
)

type hint = events.Hint

var (
	everything = hint{}
	nothing    = hint{Idle: true}

	acmeHub = github{org: "acme"}
	acmeIDP = zitadel{project: "200"}
	acmeLab = &gitlab{groups: []string{"acme", "acme/platform", "acme/ops", "beta/ops", "77"}}
)

var zitadelCases = []struct {
	name, body string
	want       hint
}{
	{"a grant names its holder, not the actor", `{"instanceID":"1","aggregateType":"usergrant","aggregateID":"900","sequence":3,"userID":"42",
		"event_type":"user.grant.added","event_payload":{"userId":"501","projectId":"200"}}`, hint{Person: "501", EventID: "1/usergrant/900/3"}},
	{"a grant event that names no user rereads all", `{"userID":"42","event_type":"user.grant.deactivated","event_payload":null}`, everything},
	{"a changed grant names no project", `{"event_type":"user.grant.changed","event_payload":{"userId":"501"}}`, hint{Person: "501"}},
	{"another project's grant", `{"event_type":"user.grant.added","event_payload":{"userId":"501","projectId":"9"}}`, nothing},
	{"a locked user", `{"aggregateID":"501","userID":"42","event_type":"user.locked"}`, hint{Person: "501", EventID: "//501/0"}},
	{"a login", `{"event_type":"user.human.password.check.succeeded"}`, nothing},
	{"our role is removed", `{"aggregateID":"200","event_type":"project.role.removed"}`, hint{EventID: "//200/0"}},
	{"another project is removed", `{"aggregateID":"9","event_type":"project.removed"}`, hint{Idle: true, EventID: "//9/0"}},
	{"an organization is removed", `{"event_type":"org.removed"}`, everything},
	{"a JWT payload", `eyJhbGciOiJSUzI1NiJ9.e30.c2ln`, everything},
	{"an id that is none", `{"event_type":"user.grant.added","event_payload":{"userId":"5\n01"}}`, everything},
}

var githubCases = []struct {
	name, event, body string
	want              hint
}{
	{"ping", "ping", `{"zen":"x"}`, nothing},
	{"a member is removed", "organization", `{"action":"member_removed","membership":{"user":{"id":7}},"sender":{"id":1},"organization":{"login":"ACME"}}`, hint{Resource: "org", AccountID: 7}},
	{"an invitation by mail", "organization", `{"action":"member_invited","sender":{"id":1}}`, hint{Resource: "org"}},
	{"an invitation as a form", "organization", "payload=" + url.QueryEscape(`{"action": "member_invited", "user":{"id":7}}`), hint{Resource: "org", AccountID: 7}},
	{"another organization", "organization", `{"action":"member_added","organization":{"login":"beta"}}`, nothing},
	{"a new name", "organization", `{"action":"renamed","organization":{"login":"beta"}}`, everything},
	{"a team member", "membership", `{"action":"added","member":{"id":7},"team":{"slug":"devs"}}`, hint{Resource: "team/devs", AccountID: 7}},
	{"a member of a deleted team", "membership", `{"action":"removed","member":{"id":7},"team":{"deleted":true}}`, hint{AccountID: 7}},
	{"a team is deleted", "team", `{"action":"deleted","team":{"slug":"devs"}}`, hint{Resource: "team/devs"}},
	{"a team is edited", "team", `{"action":"edited","team":{"slug":"new"}}`, everything},
	{"a team gets a repository", "team", `{"action":"added_to_repository"}`, nothing},
	{"our App is suspended", "installation", `{"action":"suspend","installation":{"account":{"login":"acme"}}}`, everything},
	{"the App is suspended elsewhere", "installation", `{"action":"suspend","installation":{"account":{"login":"beta"}}}`, nothing},
	{"a push", "push", `{}`, nothing},
}

var gitlabCases = []struct {
	name, body string
	want       hint
}{
	{"a group's member", `{"event_name":"user_update_for_group","group_id":12,"group_path":"Acme","user_id":31}`, hint{Resource: "group/acme", AccountID: 31}},
	{"a subgroup by its last part", `{"event_name":"user_add_to_group","group_path":"platform","user_id":31}`, hint{Resource: "group/acme/platform", AccountID: 31}},
	{"two subgroups end alike", `{"event_name":"user_add_to_group","group_path":"ops","user_id":31}`, hint{AccountID: 31}},
	{"a group that a rule names by id", `{"event_name":"user_add_to_group","group_id":77,"group_path":"acme","user_id":31}`, hint{Resource: "group/77", AccountID: 31}},
	{"a project's member", `{"event_name":"user_remove_from_team","project_path_with_namespace":"acme/infra","user_id":31}`, hint{Resource: "project/acme/infra", AccountID: 31}},
	{"a new account", `{"event_name":"user_create","user_id":31}`, hint{AccountID: 31}},
	{"a request for access", `{"event_name":"user_access_request_to_group"}`, nothing},
	{"a merge request", `{"object_kind":"merge_request"}`, nothing},
	{"a renamed group", `{"event_name":"group_rename"}`, everything},
}

func check(t *testing.T, name string, from sender, d delivery, want ...hint) {
	t.Run(name, func(t *testing.T) {
		got, err := from.hints(d, secret)
		if err != nil {
			t.Fatal(err)
		}
		wantHints(t, got, want...)
	})
}

func TestZitadelEventsBecomeNarrowHints(t *testing.T) {
	for _, c := range zitadelCases {
		check(t, c.name, acmeIDP, fromZitadel(secret, time.Now(), c.body), c.want)
	}
}

func TestGitHubEventsBecomeNarrowHints(t *testing.T) {
	for _, c := range githubCases {
		check(t, c.name, acmeHub, fromGitHub(secret, c.event, c.body), c.want)
	}
}

func TestGitLabEventsBecomeNarrowHints(t *testing.T) {
	for _, c := range gitlabCases {
		check(t, c.name, acmeLab, fromGitLab(secret, c.body), c.want)
	}
	for id, want := range map[string]hint{"e-1": {EventID: "e-1"}, strings.Repeat("e", maxID+1): {}} {
		check(t, "the event's id is bounded", acmeLab, withHeaders("{}", "X-Gitlab-Token", secret, "X-Gitlab-Event-UUID", id), want)
	}
}

func TestGraphNotificationsBecomeOneHintAGroup(t *testing.T) {
	member := `"resource":"Groups/g-1","resourceData":{"members@delta":[{"id":"u-2","@removed":"deleted"}]}`
	check(t, "a batch", graph{}, fromGraph(secret, member, `"resource":"groups/g-2/members"`, member), hint{Group: "g-1"}, hint{Group: "g-2"})
	check(t, "reauthorization", graph{}, fromGraph(secret, `"subscriptionId":"s-1","lifecycleEvent":"reauthorizationRequired"`), hint{Subscription: "s-1", Idle: true})
	check(t, "missed notifications", graph{}, fromGraph(secret, `"lifecycleEvent":"missed","resource":"Groups/g-1"`), everything)
	mixed := `{"value":[{"clientState":"guess","resource":"Groups/g-1"},{"clientState":"` + secret + `","resource":"Groups/g-2"}]}`
	check(t, "each item proves itself", graph{}, withHeaders(mixed), hint{Group: "g-2"})
	var many []string
	for i := range maxGroups + 1 {
		many = append(many, fmt.Sprintf(`"resource":"Groups/g-%d"`, i))
	}
	check(t, "very many groups", graph{}, fromGraph(secret, many...), everything)
}

func TestKnownSignaturesVerifyUntilTheBodyChanges(t *testing.T) {
	const zitadelMAC = "1a0f52af72d86558e206b1ece0270379e646570fbd2230fb419cd4c356e1f7ed"
	key := []byte("0123456789abcdef0123456789abcdef")
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte("m-1.1700000000.{}"))
	for name, c := range map[string]struct {
		from   sender
		secret string
		d      delivery
		timed  bool
	}{
		"GitHub": {acmeHub, "It's a Secret to Everybody",
			withHeaders("Hello, World!", "X-Hub-Signature-256", "sha256=757107ea0eb2509fc211221cce984b8a37570b6d7586c22c46f4379c8b043e17"), false},
		"Zitadel": {acmeIDP, "example-key",
			withHeaders(`{"event_type":"user.locked"}`, "ZITADEL-Signature", "t=1700000000,v0=x,v1=00,v1="+zitadelMAC), true},
		"GitLab": {acmeLab, "whsec_" + base64.StdEncoding.EncodeToString(key),
			withHeaders("{}", "webhook-id", "m-1", "webhook-timestamp", "1700000000", "webhook-signature", "v1,AA v1,"+base64.StdEncoding.EncodeToString(mac.Sum(nil))), true},
	} {
		if _, err := c.from.hints(c.d, c.secret); errors.Is(err, errOutOfItsTime) != c.timed {
			t.Errorf("%s, years later: %v", name, err)
		}
		c.d.received = time.Unix(1700000000, 0)
		if _, err := c.from.hints(c.d, c.secret); err != nil {
			t.Errorf("%s: %v", name, err)
		}
		c.d.body = append(c.d.body, ' ')
		if _, err := c.from.hints(c.d, c.secret); !errors.Is(err, errWrongSecret) {
			t.Errorf("%s, altered: %v", name, err)
		}
	}
}
