package webhooks

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"encoding/json"
	"net/url"
	"strings"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/events"
)

// github takes the deliveries of an organization's or an App's webhook.
type github struct{ org string }

type githubAccount struct {
	ID    int64  `json:"id"`
	Login string `json:"login"`
}

type githubEvent struct {
	Action       string        `json:"action"`
	Organization githubAccount `json:"organization"`
	Installation struct {
		Account githubAccount `json:"account"`
	} `json:"installation"`
	Membership struct {
		User githubAccount `json:"user"`
	} `json:"membership"`
	Invitee    githubAccount `json:"user"`
	TeamMember githubAccount `json:"member"`
	Team       struct {
		Slug string `json:"slug"`
	} `json:"team"`
}

func (g github) hints(d delivery, secret string) ([]events.Hint, error) {
	signature := d.header.Get("X-Hub-Signature-256")
	if signature == "" {
		return nil, errUnsigned
	}
	if !same(signature, "sha256="+hex.EncodeToString(sign([]byte(secret), "", d.body))) {
		return nil, errWrongSecret
	}
	hint := g.hint(d.header.Get("X-GitHub-Event"), d.body)
	hint.EventID = plain(d.header.Get("X-GitHub-Delivery"))
	return []events.Hint{hint}, nil
}

func (g github) hint(name string, body []byte) events.Hint {
	// A form is what GitHub's settings page proposes.
	if form, ok := bytes.CutPrefix(body, []byte("payload=")); ok {
		payload, _ := url.QueryUnescape(string(form))
		body = []byte(payload)
	}
	var e githubEvent
	if name == "" || json.Unmarshal(body, &e) != nil {
		return events.Hint{Idle: name == "ping"}
	}
	org := cmp.Or(e.Organization.Login, e.Installation.Account.Login, g.org)
	switch {
	case name == "organization" && e.Action == "renamed":
		return events.Hint{} // it comes under the new name
	case !strings.EqualFold(org, g.org):
		return events.Hint{Idle: true}
	case name == "organization" && strings.HasPrefix(e.Action, "member_"):
		return events.Hint{Resource: string(access.Org), AccountID: cmp.Or(e.Membership.User.ID, e.Invitee.ID)}
	case name == "membership":
		return events.Hint{Resource: named(access.KindTeam, e.Team.Slug), AccountID: e.TeamMember.ID}
	case name == "team" && (e.Action == "created" || e.Action == "deleted"):
		return events.Hint{Resource: named(access.KindTeam, e.Team.Slug)}
	case name == "team":
		// An edit may have changed the slug or the parent, which touches other teams.
		return events.Hint{Idle: strings.HasSuffix(e.Action, "_repository")}
	}
	return events.Hint{Idle: name != "organization" && name != "installation"}
}

// named returns "" unless the name can be that of a resource.
func named(kind access.Kind, name string) string {
	if plain(name) == "" {
		return ""
	}
	return string(kind.Named(name))
}
