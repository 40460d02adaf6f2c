package githubsim

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/google/uuid"

	"github.com/permsync/permsync/sandbox/wire"
)

type webhook struct {
	url, secret string
	site        site // as last reached
}

// SetWebhook sends organization, membership, team and installation events to url, signed. An empty url stops them.
func (s *Server) SetWebhook(url, secret string) {
	defer s.lock()()
	s.hook.url, s.hook.secret = url, secret
}

// Deliveries waits for the webhooks under way, and lists those sent.
func (s *Server) Deliveries() []wire.Delivery { return s.outbox.Flush() }

type eventJSON struct {
	Action       string                `json:"action"`
	Scope        string                `json:"scope,omitempty"`
	Membership   membershipJSON        `json:"membership,omitzero"`
	Invitation   invitationJSON        `json:"invitation,omitzero"`
	User         userJSON              `json:"user,omitzero"`
	Member       userJSON              `json:"member,omitzero"`
	Team         teamJSON              `json:"team,omitzero"`
	Changes      map[string]formerJSON `json:"changes,omitzero"`
	Installation installationJSON      `json:"installation,omitzero"`
	Organization orgJSON               `json:"organization"`
	Sender       userJSON              `json:"sender"`
}

func (s *Server) announceMember(by *caller, action string, a *account, role Role) {
	s.announce(by, "organization", func(at site) eventJSON {
		return eventJSON{Action: action, Membership: at.membership(a, "active", role)}
	})
}

func (s *Server) announceInvitation(by *caller, inv *invitation) {
	s.announce(by, "organization", func(at site) eventJSON {
		event := eventJSON{Action: "member_invited", Invitation: at.invitation(inv)}
		if inv.invitee != nil {
			event.User = at.user(inv.invitee)
		}
		return event
	})
}

func (s *Server) announceTeamMember(by *caller, action string, t *team, a *account) {
	s.announce(by, "membership", func(at site) eventJSON {
		return eventJSON{Action: action, Scope: "team", Member: at.user(a), Team: at.team(t)}
	})
}

// announceTeam takes the name that the team had before an edit, and otherwise "".
func (s *Server) announceTeam(by *caller, action string, t *team, oldName string) {
	s.announce(by, "team", func(at site) eventJSON {
		event := eventJSON{Action: action, Team: at.team(t)}
		if oldName != "" {
			event.Changes = map[string]formerJSON{}
		}
		if oldName != "" && oldName != t.Name {
			event.Changes["name"] = formerJSON{oldName}
		}
		return event
	})
}

type formerJSON struct {
	From string `json:"from"`
}

func (s *Server) announceInstallation(action string) {
	s.announce(nil, "installation", func(site) eventJSON { return eventJSON{Action: action} })
}

func (s *Server) announce(by *caller, name string, describe func(site) eventJSON) {
	if s.hook.url == "" {
		return
	}
	at := s.hook.site
	event := describe(at)
	event.Organization, event.Sender = at.simpleOrg(), at.user(s.sender(by))
	if s.app != nil && !s.app.uninstalled {
		event.Installation = at.installation(s.app, s.accountsByID[OrgID])
	}
	body, _ := json.Marshal(event) // strings and numbers always encode
	mac := hmac.New(sha256.New, []byte(s.hook.secret))
	mac.Write(body)
	header := http.Header{}
	header.Set("User-Agent", "GitHub-Hookshot/sandbox")
	header.Set("X-GitHub-Event", name)
	header.Set("X-GitHub-Delivery", uuid.NewString())
	if s.hook.secret != "" {
		header.Set("X-Hub-Signature-256", fmt.Sprintf("sha256=%x", mac.Sum(nil)))
	}
	s.outbox.Send(wire.Delivery{URL: s.hook.url, Header: header, Body: body})
}

// sender puts changes by hand down to GitHub's placeholder account, so that they never look like a client's own.
func (s *Server) sender(by *caller) *account {
	if by != nil {
		return by.user
	}
	return &account{User: User{ID: 1, Login: "ghost", Type: typeUser}}
}
