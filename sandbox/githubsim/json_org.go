package githubsim

import (
	"fmt"
	"net/url"
	"strconv"
)

func (s site) orgURL() string     { return s.api + "/orgs/" + s.org }
func (s site) numericOrg() string { return s.api + "/organizations/" + strconv.Itoa(OrgID) }

func (s site) numericTeam(t *team) string {
	return s.numericOrg() + "/team/" + strconv.FormatInt(t.ID, 10)
}

type orgJSON struct {
	Login            string  `json:"login"`
	ID               int64   `json:"id"`
	NodeID           string  `json:"node_id"`
	URL              string  `json:"url"`
	ReposURL         string  `json:"repos_url"`
	EventsURL        string  `json:"events_url"`
	HooksURL         string  `json:"hooks_url"`
	IssuesURL        string  `json:"issues_url"`
	MembersURL       string  `json:"members_url"`
	PublicMembersURL string  `json:"public_members_url"`
	AvatarURL        string  `json:"avatar_url"`
	Description      *string `json:"description"`
}

func (s site) simpleOrg() orgJSON {
	self := s.orgURL()
	return orgJSON{
		Login: s.org, ID: OrgID, NodeID: nodeID("O", OrgID), URL: self, ReposURL: self + "/repos", EventsURL: self + "/events",
		HooksURL: self + "/hooks", IssuesURL: self + "/issues", MembersURL: self + "/members{/member}",
		PublicMembersURL: self + "/public_members{/member}", AvatarURL: s.avatar(OrgID),
	}
}

type fullOrgJSON struct {
	orgJSON
	activityJSON
	Name                    string    `json:"name"`
	Type                    string    `json:"type"`
	HTMLURL                 string    `json:"html_url"`
	HasOrganizationProjects bool      `json:"has_organization_projects"`
	HasRepositoryProjects   bool      `json:"has_repository_projects"`
	ArchivedAt              *string   `json:"archived_at"`
	Plan                    *planJSON `json:"plan,omitempty"`
}

type planJSON struct {
	Name         string `json:"name"`
	Space        int    `json:"space"`
	PrivateRepos int    `json:"private_repos"`
	FilledSeats  int    `json:"filled_seats"`
	Seats        int    `json:"seats"`
}

func (s site) fullOrg(org *account) fullOrgJSON {
	return fullOrgJSON{orgJSON: s.simpleOrg(), activityJSON: activity(org), Name: s.org, Type: typeOrganization, HTMLURL: s.web + "/" + s.org}
}

type membershipJSON struct {
	URL             string   `json:"url"`
	State           string   `json:"state"`
	Role            Role     `json:"role"`
	Direct          bool     `json:"direct_membership"`
	EnterpriseTeams []string `json:"enterprise_teams_providing_indirect_membership"`
	OrganizationURL string   `json:"organization_url"`
	Organization    orgJSON  `json:"organization"`
	User            userJSON `json:"user"`
}

func (s site) membership(a *account, state string, role Role) membershipJSON {
	through := each(a.enterpriseTeams(), func(t *team) string { return t.Slug })
	return membershipJSON{
		URL: s.orgURL() + "/memberships/" + url.PathEscape(a.Login), State: state, Role: role, Direct: a.direct || len(through) == 0,
		EnterpriseTeams: through, OrganizationURL: s.orgURL(), Organization: s.simpleOrg(), User: s.user(a),
	}
}

type invitationJSON struct {
	ID           int64    `json:"id"`
	NodeID       string   `json:"node_id"`
	Login        *string  `json:"login"`
	Email        *string  `json:"email"`
	Role         string   `json:"role"`
	CreatedAt    string   `json:"created_at"`
	FailedAt     string   `json:"failed_at"` // "" and not null while pending, as in GitHub's own example
	FailedReason string   `json:"failed_reason"`
	Inviter      userJSON `json:"inviter"`
	TeamCount    int      `json:"team_count"`
	TeamsURL     string   `json:"invitation_teams_url"`
	Source       string   `json:"invitation_source"`
}

func (s site) invitation(inv *invitation) invitationJSON {
	return invitationJSON{
		ID: inv.id, NodeID: nodeID("OI", inv.id), Login: nullable(inv.describe().Login), Email: nullable(inv.email),
		Role: invitationRole(inv.role), CreatedAt: stamp(inv.created), FailedAt: stamp(inv.failed), FailedReason: inv.reason,
		Inviter: s.user(inv.inviter), TeamCount: len(inv.teams), Source: inv.source(),
		TeamsURL: fmt.Sprintf("%s/invitations/%d/teams", s.numericOrg(), inv.id),
	}
}

type simpleTeamJSON struct {
	ID                  int64   `json:"id"`
	NodeID              string  `json:"node_id"`
	Name                string  `json:"name"`
	Slug                string  `json:"slug"`
	Description         *string `json:"description"`
	Privacy             string  `json:"privacy"`
	NotificationSetting string  `json:"notification_setting"`
	Permission          string  `json:"permission"`
	Type                string  `json:"type"`
	URL                 string  `json:"url"`
	HTMLURL             string  `json:"html_url"`
	MembersURL          string  `json:"members_url"`
	RepositoriesURL     string  `json:"repositories_url"`
}

func (t *team) kind() string {
	if t.Enterprise {
		return "enterprise"
	}
	return "organization"
}

func (s site) teamPage(t *team) string { return s.web + "/orgs/" + s.org + "/teams/" + t.Slug }

func (s site) simpleTeam(t *team) simpleTeamJSON {
	self, privacy := s.numericTeam(t), "closed"
	if t.Secret {
		privacy = "secret"
	}
	return simpleTeamJSON{
		ID: t.ID, NodeID: nodeID("T", t.ID), Name: t.Name, Slug: t.Slug, Description: nullable(t.Description), Privacy: privacy,
		NotificationSetting: "notifications_enabled", Permission: "pull", Type: t.kind(), URL: self, HTMLURL: s.teamPage(t),
		MembersURL: self + "/members{/member}", RepositoriesURL: self + "/repos",
	}
}

type teamJSON struct {
	simpleTeamJSON
	Parent *simpleTeamJSON `json:"parent"`
}

func (s site) team(t *team) teamJSON {
	rendered := teamJSON{simpleTeamJSON: s.simpleTeam(t)}
	if t.parent != nil {
		rendered.Parent = new(s.simpleTeam(t.parent))
	}
	return rendered
}

type fullTeamJSON struct {
	teamJSON
	MembersCount int         `json:"members_count"`
	ReposCount   int         `json:"repos_count"`
	CreatedAt    string      `json:"created_at"`
	UpdatedAt    string      `json:"updated_at"`
	Organization fullOrgJSON `json:"organization"`
}

func (s site) fullTeam(t *team, org *account) fullTeamJSON {
	return fullTeamJSON{
		teamJSON: s.team(t), MembersCount: len(t.everyone()), CreatedAt: stamp(t.created), UpdatedAt: stamp(t.created),
		Organization: s.fullOrg(org),
	}
}

type teamMemberJSON struct {
	userJSON
	Role      Role  `json:"role,omitempty"`
	Inherited *bool `json:"inherited,omitempty"`
}

type teamMembershipJSON struct {
	URL   string `json:"url"`
	State string `json:"state"`
	Role  Role   `json:"role"`
}

func (s site) teamMembership(t *team, a *account, state string, role Role) teamMembershipJSON {
	return teamMembershipJSON{s.numericTeam(t) + "/memberships/" + url.PathEscape(a.Login), state, role}
}
