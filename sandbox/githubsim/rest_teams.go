package githubsim

import (
	"cmp"
	"encoding/json"
	"net/http"
	"strings"
)

func (s *Server) listTeams(c *call) *reply {
	if !c.isMember() {
		return failure(http.StatusForbidden, "Must have admin rights to Repository.")
	}
	listed := c.visible(s.teams)
	if kind := cmp.Or(c.query.Get("team_type"), "all"); kind != "all" {
		listed = where(listed, func(t *team) bool { return t.kind() == kind })
	}
	return paged(c, c.site.numericOrg()+"/teams", listed, c.site.team)
}

func (c *caller) visible(teams []*team) []*team {
	if c.isOwner() && c.seesMembers() {
		return teams
	}
	return where(teams, c.seesTeam)
}

func (s *Server) listChildTeams(c *call) *reply {
	return paged(c, c.site.numericTeam(c.team)+"/teams", c.visible(c.team.children), c.site.team)
}

func (s *Server) getTeam(c *call) *reply { return ok(c.site.fullTeam(c.team, s.accountsByID[OrgID])) }

type teamRequest struct {
	Name        *string         `json:"name"`
	Description *string         `json:"description"`
	Privacy     string          `json:"privacy"`
	Maintainers []string        `json:"maintainers"`
	ParentID    json.RawMessage `json:"parent_team_id"` // null and absent differ
	ParentSlug  json.RawMessage `json:"parent_team_slug"`
}

// revise gives what t would become. A team that does not exist yet has id 0.
func (s *Server) revise(t *team, body teamRequest) (Team, *team, *reply) {
	revised := t.describe()
	if body.Name != nil {
		revised.Name = strings.TrimSpace(*body.Name)
	}
	if body.Description != nil {
		revised.Description = *body.Description
	}
	parent, found := s.requestedParent(t, body)
	if body.Privacy != "" || t.ID == 0 {
		revised.Secret = body.Privacy == "secret" || body.Privacy == "" && parent == nil
	}
	var refusal *reply
	switch {
	case revised.Name == "":
		refusal = invalid("Team", "missing_field", "name", "")
	case !oneOf(body.Privacy, "secret", "closed"):
		refusal = invalid("Team", "invalid", "privacy", "")
	case s.nameTaken(revised.Name, false, t):
		refusal = invalid("Team", "unprocessable", "data", "Name must be unique for this org")
	case !found, parent.within(t), parent != nil && (parent.Secret || parent.Enterprise):
		refusal = invalid("Team", "invalid", "parent_team_id", "")
	case revised.Secret && (parent != nil || len(t.children) > 0):
		refusal = invalid("Team", "unprocessable", "data", "Visibility can't be secret for a nested team")
	}
	return revised, parent, refusal
}

func (s *Server) requestedParent(t *team, body teamRequest) (parent *team, found bool) {
	var id int64
	var slug string
	switch {
	case body.ParentID == nil && body.ParentSlug == nil:
		return t.parent, true
	case string(body.ParentID) == "null", string(body.ParentSlug) == "null":
		return nil, true
	case json.Unmarshal(body.ParentID, &id) == nil:
		parent = s.teamByID(id)
	case json.Unmarshal(body.ParentSlug, &slug) == nil:
		parent = s.team(slug)
	}
	return parent, parent != nil
}

func (s *Server) postTeam(c *call) *reply {
	var body teamRequest
	if refusal := c.decode(&body); refusal != nil {
		return refusal
	}
	if !c.isMember() {
		return failure(http.StatusForbidden, "You must be an organization member to create a team.")
	}
	described, parent, refusal := s.revise(&team{}, body)
	if refusal != nil {
		return refusal
	}
	maintainers := each(body.Maintainers, s.account)
	for _, a := range maintainers {
		if a == nil || a.role == "" {
			return invalid("Team", "invalid", "maintainers", "")
		}
	}
	t := s.addTeam(c.caller, described, parent)
	if c.kind != installationToken {
		s.seat(nil, t, c.user, Maintainer)
	}
	for _, a := range maintainers {
		s.seat(c.caller, t, a, Maintainer)
	}
	return created(c.site.fullTeam(t, s.accountsByID[OrgID]))
}

func (s *Server) patchTeam(c *call) *reply {
	var body teamRequest
	if refusal := cmp.Or(c.decode(&body), c.refuseTeamWrite()); refusal != nil {
		return refusal
	}
	revised, parent, refusal := s.revise(c.team, body)
	if refusal != nil {
		return refusal
	}
	s.editTeam(c.caller, c.team, revised, parent)
	return s.getTeam(c)
}

func (s *Server) destroyTeam(c *call) *reply {
	if refusal := c.refuseTeamWrite(); refusal != nil {
		return refusal
	}
	s.deleteTeam(c.caller, c.team)
	return noContent()
}

func (c *call) refuseTeamWrite() *reply {
	switch {
	case c.team.Enterprise:
		return enterpriseTeamUnsupported()
	case !c.maintains(c.team):
		return failure(http.StatusForbidden, "You must be an organization owner or team maintainer to change this team.")
	}
	return nil
}

func enterpriseTeamUnsupported() *reply {
	return failure(http.StatusUnprocessableEntity, "This operation is not supported for enterprise teams.")
}
