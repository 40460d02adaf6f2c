// Package sandbox runs simulators of Entra ID, Zitadel, GitHub and GitLab as one
// made-up company, for the demo and the tests. permsync reaches them through its
// real clients, as it would the real services.
package sandbox

import (
	"fmt"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/permsync/permsync/sandbox/entrasim"
	"github.com/permsync/permsync/sandbox/githubsim"
	"github.com/permsync/permsync/sandbox/gitlabsim"
	"github.com/permsync/permsync/sandbox/zitadelsim"
)

// What every sandbox starts with.
const (
	// Org is the GitHub organization and the top GitLab group.
	Org = "acme"
	// Bot owns the tokens: an owner on GitHub, and an administrator of GitLab.
	Bot = "permsync-bot"
	// Project is the Zitadel project, and Provider its name in GitLab's sign-in.
	Project  = "200"
	Provider = "openid_connect"

	githubToken = "sandbox-github-token"
	gitlabToken = "sandbox-gitlab-token"
)

// Sandbox is the four simulators.
type Sandbox struct {
	Entra   *entrasim.Server
	Zitadel *zitadelsim.Server
	GitHub  *githubsim.Server
	GitLab  *gitlabsim.Server

	// The addresses are set by Listen.
	EntraURL, ZitadelURL, GitHubURL, GitLabURL string

	servers []*http.Server
	mu      sync.Mutex
	grants  map[string]string
}

// New returns a company with nobody in it but the bot. The Zitadel project has
// the roles admin, developer, operator, viewer and oncall.
func New() *Sandbox {
	s := &Sandbox{Entra: entrasim.New(), Zitadel: zitadelsim.New(), GitHub: githubsim.New(Org), GitLab: gitlabsim.New(), grants: map[string]string{}}
	s.GitHub.AddOwner(Bot)
	s.GitHub.AddToken(githubsim.Token{Value: githubToken, Login: Bot})
	s.GitLab.AddUser(gitlabsim.User{Username: Bot, Admin: true})
	s.GitLab.AddToken(gitlabsim.Token{Value: gitlabToken, Username: Bot})
	s.GitLab.AddGroup(Org)
	s.GitLab.SetMember(Org, Bot, gitlabsim.Owner)
	s.Zitadel.AddProject(zitadelsim.Project{ID: Project, Name: "gitlab", Roles: []string{"admin", "developer", "operator", "viewer", "oncall"}})
	return s
}

// Listen serves Entra ID, Zitadel, GitHub and GitLab on four ports from the
// given one up, or with port 0 on any that are free.
func (s *Sandbox) Listen(host string, port int) error {
	urls := []*string{&s.EntraURL, &s.ZitadelURL, &s.GitHubURL, &s.GitLabURL}
	for i, handler := range []http.Handler{s.Entra, s.Zitadel, s.GitHub, s.GitLab} {
		var err error
		if *urls[i], err = s.Serve(net.JoinHostPort(host, strconv.Itoa(port+i*min(port, 1))), handler); err != nil {
			s.Close()
			return err
		}
	}
	return nil
}

// Serve serves one more handler until Close, and returns its address.
func (s *Sandbox) Serve(address string, handler http.Handler) (url string, err error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return "", fmt.Errorf("start the sandbox: %w", err)
	}
	server := &http.Server{Handler: handler, ReadHeaderTimeout: 10 * time.Second}
	s.servers = append(s.servers, server)
	go func() { _ = server.Serve(listener) }()
	return "http://" + listener.Addr().String(), nil
}

// Close stops the servers.
func (s *Sandbox) Close() {
	for _, server := range s.servers {
		_ = server.Close()
	}
}

// EntraID is the object id of a hired person, or of a group made by Group.
func EntraID(name string) string { return entrasim.ID(strings.ToLower(name)) }

// ZitadelID is the user id of a hired person.
func ZitadelID(login string) string { return "z-" + strings.ToLower(login) }

// Mail is the address of a hired person.
func Mail(login string) string { return strings.ToLower(login) + "@" + entrasim.TenantDomain }

// Hire makes people who have an account of that name in all four services, and
// no access yet. Entra ID has the login in postalCode.
func (s *Sandbox) Hire(logins ...string) {
	for _, login := range logins {
		name := strings.ToUpper(login[:1]) + login[1:]
		s.Entra.AddUser(entrasim.User{ID: EntraID(login), UPN: Mail(login), Mail: Mail(login), DisplayName: name, PostalCode: login})
		s.Zitadel.AddUser(zitadelsim.User{ID: ZitadelID(login), Username: login, DisplayName: name, Email: Mail(login), EmailVerified: true})
		s.GitLab.AddUser(gitlabsim.User{Username: login, Name: name, Email: Mail(login), Identities: []gitlabsim.Identity{{Provider: Provider, ExternUID: ZitadelID(login)}}})
		if _, exists := s.GitHub.User(login); !exists {
			s.GitHub.AddUser(githubsim.User{Login: login, Name: name})
		}
	}
}

// Group makes an Entra group of hired people, and returns its id.
func (s *Sandbox) Group(name string, logins ...string) string {
	return s.Entra.AddGroup(entrasim.Group{ID: EntraID(name), Name: name}, entraIDs(logins)...)
}

// Join adds hired people to a group made by Group.
func (s *Sandbox) Join(group string, logins ...string) {
	s.Entra.AddMember(EntraID(group), entraIDs(logins)...)
}

// Leave takes hired people out of a group made by Group.
func (s *Sandbox) Leave(group string, logins ...string) {
	s.Entra.RemoveMember(EntraID(group), entraIDs(logins)...)
}

func entraIDs(logins []string) []string {
	ids := make([]string, len(logins))
	for i, login := range logins {
		ids[i] = EntraID(login)
	}
	return ids
}

// SetRoles gives a hired person exactly these roles on the Zitadel project. With
// none, their grant is removed.
func (s *Sandbox) SetRoles(login string, roles ...string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch grant, granted := s.grants[login]; {
	case granted && len(roles) == 0:
		s.Zitadel.RemoveGrant(grant)
		delete(s.grants, login)
	case granted:
		s.Zitadel.SetRoles(grant, roles...)
	case len(roles) > 0:
		s.grants[login] = s.Zitadel.AddGrant(zitadelsim.Grant{UserID: ZitadelID(login), ProjectID: Project, Roles: roles})
	}
}
