package demo

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/sandbox"
	"github.com/permsync/permsync/sandbox/entrasim"
	"github.com/permsync/permsync/sandbox/keycloaksim"
	"github.com/permsync/permsync/sandbox/mailbox"
)

// Tenant is the company's name in the console.
const Tenant = sandbox.Org

const keycloakSecret = "sandbox-keycloak-secret"

// Showroom is what a demo that stays up adds, so that no page of the console is empty.
type Showroom struct {
	company     *Company
	keycloakURL string
	mail        *mailbox.Server
}

// OpenShowroom starts a simulated Keycloak and a mail server on loopback.
func (c *Company) OpenShowroom() (_ *Showroom, err error) {
	s := &Showroom{company: c}
	keycloak := keycloaksim.New(keycloaksim.Options{ClientID: sandbox.Bot, ClientSecret: keycloakSecret})
	if s.keycloakURL, err = c.Serve("127.0.0.1:0", keycloak); err != nil {
		return nil, err
	}
	s.mail, err = mailbox.Start(mailbox.Options{})
	return s, err
}

// Close stops the mail server. Keycloak stops with the company.
func (s *Showroom) Close() { s.mail.Close() }

// Config returns the sections that lead permsync to both servers.
func (s *Showroom) Config() string {
	return fmt.Sprintf(`notify: {email_url: "env:SMTP_URL", from: permsync@example.com}
breakglass:
  keycloak: {url: %q, client_id: %s, client_secret: "env:KEYCLOAK_SECRET"}
  store: insecure-dev
  smtp_url: env:SMTP_URL
  from: accounts@example.com
`, s.keycloakURL, sandbox.Bot)
}

// Secrets returns the values that Config refers to.
func (s *Showroom) Secrets() map[string]string {
	return map[string]string{"KEYCLOAK_SECRET": keycloakSecret, "SMTP_URL": s.mail.URL()}
}

// Fill elevates someone, has the running permsync cache the groups, and gives the company a realm.
func (s *Showroom) Fill(ctx context.Context, conn *bus.Conn) error {
	s.company.Entra.Activate(entrasim.Assignment{
		GroupID: sandbox.EntraID(ownersGroup), PrincipalID: sandbox.EntraID("dee"), End: time.Now().Add(2 * time.Hour),
		Justification: "move the runners to the new network", Ticket: "OPS-38",
	})
	for _, department := range []string{"Design", "Engineering", "Finance", "Legal", "Sales", "Security"} {
		s.company.Entra.AddGroup(entrasim.Group{Name: department, Types: []string{"Unified"}, MailEnabled: true, NotSecurity: true})
		s.company.Entra.AddGroup(entrasim.Group{Name: department + " announcements", MailEnabled: true, NotSecurity: true})
		s.company.Entra.AddGroup(entrasim.Group{Name: department + " devices", Types: []string{"DynamicMembership"}})
	}
	if _, err := protocol.StartGroupSync.Ask(ctx, conn, protocol.GroupSyncRequest{Tenant: Tenant, Initiator: "demo"}); err != nil {
		return err
	}
	return s.addRealm(ctx, conn)
}

// addRealm leaves one admin and one open invitation, each of which earns a warning.
func (s *Showroom) addRealm(ctx context.Context, conn *bus.Conn) error {
	about, admin := protocol.TenantRequest{Tenant: Tenant, Caller: protocol.Actor{Name: "demo"}}, sandbox.Mail("ada")
	if _, err := protocol.CreateTenant.Ask(ctx, conn, protocol.NewTenant{TenantRequest: about, Name: "Acme", AdminEmail: admin}); err != nil {
		return err
	}
	if err := s.verify(admin); err != nil {
		return err
	}
	if _, err := protocol.AcceptInvitation.Ask(ctx, conn, protocol.InvitationRequest{TenantRequest: about, Email: admin}); err != nil {
		return err
	}
	_, err := protocol.InviteAdmin.Ask(ctx, conn, protocol.InvitationRequest{TenantRequest: about, Email: sandbox.Mail("bo")})
	return err
}

// verify follows the link that Keycloak has mailed.
func (s *Showroom) verify(address string) error {
	pattern := regexp.MustCompile(regexp.QuoteMeta(s.keycloakURL) + `/\S+`)
	for _, message := range s.mail.To(address) {
		if link := pattern.FindString(message.Text); link != "" {
			response, err := http.Get(link)
			if err != nil {
				return err
			}
			return response.Body.Close()
		}
	}
	return errors.New("the simulated Keycloak has mailed no invitation")
}
