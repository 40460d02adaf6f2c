package githubsim

import (
	"net/http"
	"strings"

	"github.com/permsync/permsync/sandbox/wire"
)

const (
	versionHeader = "X-GitHub-Api-Version"
	version2022   = "2022-11-28"
	version2026   = "2026-03-10"
)

type trait int

const (
	byApp       trait = 1 << iota // takes the App's JWT, and nothing else
	uncharged                     // outside the REST quota
	invitesOnly                   // absent from Enterprise Server
)

type route struct {
	method, path string
	need         Permission
	traits       trait
	serve        func(*call) *reply
}

// routes uses ORG and TEAM for the two paths that can be spelled by name or by number.
func (s *Server) routes() []route {
	const get, post, put, patch, del = http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete
	return []route{
		{get, "/app", NoAccess, byApp | uncharged, s.getApp},
		{post, "/app/installations/{installation}/access_tokens", NoAccess, byApp | uncharged, s.mintToken},
		{get, "ORG/installation", NoAccess, byApp | uncharged, s.getInstallation},
		{get, "/rate_limit", NoAccess, uncharged, s.getRateLimit},
		{post, "/graphql", NoAccess, uncharged, s.graphQL},

		{get, "/user", NoAccess, 0, s.getViewer},
		{get, "/user/{id}", NoAccess, 0, s.getUser},
		{get, "/users/{login}", NoAccess, 0, s.getUser},
		{get, "/user/memberships/orgs/{org}", Read, 0, s.getOwnMembership},

		{get, "ORG", NoAccess, 0, s.getOrg},
		{get, "ORG/members", NoAccess, 0, s.listMembers},
		{get, "ORG/members/{login}", NoAccess, 0, s.checkMember},
		{del, "ORG/members/{login}", Write, 0, s.deleteMember},
		{get, "ORG/public_members", NoAccess, 0, s.listPublicMembers},
		{get, "ORG/public_members/{login}", NoAccess, 0, s.checkPublicMember},
		{get, "ORG/memberships/{login}", Read, 0, s.getMembership},
		{put, "ORG/memberships/{login}", Write, 0, s.putMembership},
		{del, "ORG/memberships/{login}", Write, 0, s.deleteMembership},

		{get, "ORG/invitations", Read, invitesOnly, ownersOnly(s.listInvitations)},
		{post, "ORG/invitations", Write, invitesOnly, ownersOnly(s.postInvitation)},
		{del, "ORG/invitations/{id}", Write, invitesOnly, ownersOnly(s.deleteInvitation)},
		{get, "ORG/invitations/{id}/teams", Read, invitesOnly, ownersOnly(s.listInvitationTeams)},
		{get, "ORG/failed_invitations", Read, invitesOnly, ownersOnly(s.listFailedInvitations)},

		{get, "ORG/teams", Read, 0, s.listTeams},
		{post, "ORG/teams", Write, 0, s.postTeam},
		{get, "TEAM", Read, 0, s.getTeam},
		{patch, "TEAM", Write, 0, s.patchTeam},
		{del, "TEAM", Write, 0, s.destroyTeam},
		{get, "TEAM/teams", Read, 0, s.listChildTeams},
		{get, "TEAM/invitations", Read, invitesOnly, s.listTeamInvitations},
		{get, "TEAM/members", Read, 0, s.listTeamMembers},
		{get, "TEAM/members/{login}", Read, 0, s.checkTeamMember},
		{get, "TEAM/memberships/{login}", Read, 0, s.getTeamMembership},
		{put, "TEAM/memberships/{login}", Write, 0, s.putTeamMembership},
		{del, "TEAM/memberships/{login}", Write, 0, s.deleteTeamMembership},
	}
}

var spellings = []*strings.Replacer{
	strings.NewReplacer("ORG", "/orgs/{org}", "TEAM", "/orgs/{org}/teams/{team}"),
	strings.NewReplacer("ORG", "/organizations/{org_id}", "TEAM", "/organizations/{org_id}/team/{team_id}"),
}

func (s *Server) router() http.Handler {
	mux := http.NewServeMux()
	for _, rt := range s.routes() {
		paths := map[string]bool{}
		for _, spelling := range spellings {
			paths[spelling.Replace(rt.path)] = true
		}
		enterpriseRoot := "/api/v3"
		if rt.path == "/graphql" {
			enterpriseRoot = "/api"
		}
		for path := range paths {
			mux.Handle(rt.method+" "+path, s.endpoint(rt, false))
			mux.Handle(rt.method+" "+enterpriseRoot+path, s.endpoint(rt, true))
		}
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		wire.JSON(w, http.StatusNotFound, notFound().body)
	})
	return mux
}

func (s *Server) endpoint(rt route, enterprise bool) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		origin := wire.Origin(r)
		c := &call{Request: r, header: w.Header(), query: r.URL.Query(), site: site{web: origin, api: origin, org: s.org}}
		if enterprise {
			c.site.api += "/api/v3"
		}
		s.send(w, c, s.answer(c, rt, enterprise))
	}
}

// answer holds the lock. The body that it returns shares nothing with the state, and is encoded afterwards.
func (s *Server) answer(c *call, rt route, enterprise bool) *reply {
	defer s.lock()()
	if enterprise != s.settings.EnterpriseServer || enterprise && rt.traits&invitesOnly != 0 {
		return notFound()
	}
	s.hook.site, c.settings = c.site, s.settings
	c.header.Set("Date", s.now().Format(http.TimeFormat))
	for _, check := range []func(*call) *reply{checkHeaders, s.authenticate, s.throttle, rt.checkCredentialKind} {
		if refusal := check(c); refusal != nil {
			return refusal
		}
	}
	if rt.traits&uncharged == 0 && !s.charge(c, resourceCore, 1) {
		return s.limited(c.exhaustedMessage())
	}
	if refusal := s.locate(c, rt.need); refusal != nil {
		return refusal
	}
	return rt.serve(c)
}

func checkHeaders(c *call) *reply {
	if c.UserAgent() == "" {
		return failure(http.StatusForbidden, "Request forbidden by administrative rules. Please make sure your request has a User-Agent header.")
	}
	if v := c.Header.Get(versionHeader); v != "" && v != version2022 && v != version2026 {
		return failure(http.StatusBadRequest, "The version in the "+versionHeader+" header is not supported.")
	}
	return nil
}

func (rt route) checkCredentialKind(c *call) *reply {
	switch wantsJWT := rt.traits&byApp != 0; {
	case wantsJWT && c.kind != appJWT:
		return failure(http.StatusUnauthorized, "A JSON web token could not be decoded")
	case !wantsJWT && c.kind == appJWT:
		return failure(http.StatusUnauthorized, "Bad credentials")
	}
	return nil
}

// locate checks the organization and team in the path, and the token's right to them.
func (s *Server) locate(c *call, need Permission) *reply {
	name, id := c.PathValue("org"), c.PathValue("org_id")
	switch {
	case name == "" && id == "":
		return nil
	case !strings.EqualFold(name, s.org) && c.pathID("org_id") != OrgID:
		return notFound()
	case c.noSSO:
		c.header.Set("X-GitHub-SSO", "required; url="+c.site.web+"/orgs/"+s.org+"/sso")
		return failure(http.StatusForbidden, ssoMessage)
	}
	if refusal := c.require(need); refusal != nil {
		return refusal
	}
	if slug := c.PathValue("team"); slug != "" {
		c.team = s.team(slug)
	} else if c.PathValue("team_id") != "" {
		c.team = s.teamByID(c.pathID("team_id"))
	} else {
		return nil
	}
	if c.team == nil || !c.seesTeam(c.team) {
		return notFound()
	}
	return nil
}

const ssoMessage = "Resource protected by organization SAML enforcement. You must grant your Personal Access token access to this organization."

func ownersOnly(serve func(*call) *reply) func(*call) *reply {
	return func(c *call) *reply {
		if !c.isOwner() {
			return notFound()
		}
		return serve(c)
	}
}
