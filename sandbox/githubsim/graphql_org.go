package githubsim

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

func (q *query) root() object {
	return object{"Query", func(f *field) any {
		switch login := f.text("login"); f.Name {
		case "organization":
			if !strings.EqualFold(login, q.server.org) {
				return unresolved("an Organization with the login", login)
			}
			return q.organization()
		case "user":
			if a := q.server.account(login); q.seesUser(a) {
				return q.user(a)
			}
			return unresolved("a User with the login", login)
		case "node":
			return q.node(f.text("id"))
		case "nodes":
			return each(f.texts("ids"), q.node)
		case "viewer":
			return q.user(q.call.user)
		case "rateLimit":
			quota := q.server.quota(q.call, resourceGraphQL)
			return record("RateLimit", map[string]any{
				"cost": q.cost(), "nodeCount": q.nodes, "limit": quota.Limit, "used": quota.Used,
				"remaining": quota.Remaining, "resetAt": stamp(time.Unix(quota.Reset, 0)),
			})
		}
		return queryError{Message: "The simulator does not serve introspection."}
	}}
}

func unresolved(what, name string) queryError {
	return queryError{Type: "NOT_FOUND", Message: fmt.Sprintf("Could not resolve to %s of '%s'.", what, name)}
}

func (q *query) forbidden() queryError {
	return queryError{Type: "FORBIDDEN", Message: q.call.inaccessibleMessage()}
}

func (q *query) node(global string) any {
	kind, encoded, _ := strings.Cut(global, "_kg")
	id, _ := strconv.ParseInt(encoded, 36, 64)
	switch a, t := q.server.accountsByID[id], q.server.teamByID(id); {
	case kind == "O" && id == OrgID:
		return q.organization()
	case kind == "U" && q.seesUser(a):
		return q.user(a)
	case kind == "T" && t != nil && q.call.seesTeam(t) && !q.call.noSSO:
		return q.team(t)
	}
	return unresolved("a node with the global id", global)
}

func (q *query) organization() any {
	s, c := q.server, q.call
	if c.noSSO {
		return queryError{Type: "FORBIDDEN", Message: ssoMessage}
	}
	plain := record("Organization", map[string]any{
		"id": nodeID("O", OrgID), "databaseId": OrgID, "login": s.org, "name": s.org, "url": c.site.web + "/" + s.org,
		"viewerCanAdminister": c.user.role == Owner, "viewerIsAMember": c.user.role != "",
	})
	return object{"Organization", func(f *field) any {
		switch f.Name {
		case "membersWithRole":
			return q.members(f)
		case "pendingMembers":
			return q.pendingMembers(f)
		case "samlIdentityProvider":
			return q.identityProvider()
		case "team", "teams":
			return q.teams(f)
		}
		return plain.get(f)
	}}
}

func (q *query) members(f *field) any {
	listed := q.server.members
	if !q.call.seesMembers() {
		listed = q.server.public
	}
	return connection("OrganizationMember", f, listed, q.user, func(a *account, f *field) any {
		switch {
		case f.Name == "role" && q.call.seesMembers():
			return strings.ToUpper(string(a.role))
		case f.Name == "hasTwoFactorEnabled" && q.call.isOwner():
			return !a.NoTwoFactor
		}
		return nil
	})
}

func (q *query) pendingMembers(f *field) any {
	if !q.call.isOwner() || !q.call.seesMembers() {
		return q.forbidden()
	}
	var invitees roster
	for _, inv := range q.server.pending {
		if inv.invitee != nil {
			invitees.set(inv.invitee, true)
		}
	}
	return connection("User", f, invitees, q.user, nil)
}

func (q *query) teams(f *field) any {
	if !q.call.members.covers(Read) {
		return q.forbidden()
	}
	if f.Name == "team" {
		return q.team(q.server.team(f.text("slug")))
	}
	listed := q.call.visible(q.server.teams)
	if text := f.text("query"); text != "" {
		listed = where(listed, func(t *team) bool { return mentions(text, t.Name, t.Slug) })
	}
	if privacy := f.text("privacy"); privacy != "" {
		listed = where(listed, func(t *team) bool { return t.Secret == (privacy == "SECRET") })
	}
	if f.flag("rootTeamsOnly") {
		listed = where(listed, func(t *team) bool { return t.parent == nil })
	}
	if logins := f.texts("userLogins"); logins != nil {
		people := where(each(logins, q.server.account), func(a *account) bool { return a != nil })
		listed = where(listed, func(t *team) bool { return slices.ContainsFunc(people, t.everyone().has) })
	}
	return connection("Team", f, listed, q.team, nil)
}

// mentions is a search, not a look-up: "ada" also finds "adam".
func mentions(text string, in ...string) bool {
	text = strings.ToLower(text)
	return slices.ContainsFunc(in, func(candidate string) bool { return strings.Contains(strings.ToLower(candidate), text) })
}

func (q *query) team(t *team) any {
	if t == nil || !q.call.seesTeam(t) {
		return nil
	}
	return object{"Team", func(f *field) any {
		switch f.Name {
		case "id":
			return nodeID("T", t.ID)
		case "databaseId":
			return t.ID
		case "slug":
			return t.Slug
		case "combinedSlug":
			return q.server.org + "/" + t.Slug
		case "name":
			return t.Name
		case "description":
			return orNull(t.Description)
		case "privacy":
			return map[bool]string{true: "SECRET", false: "VISIBLE"}[t.Secret]
		case "url":
			return q.call.site.teamPage(t)
		case "parentTeam":
			return q.team(t.parent)
		case "childTeams":
			return q.childTeams(t, f)
		case "members":
			return q.teamMembers(t, f)
		case "invitations":
			return connection("OrganizationInvitation", f, q.server.invitationsTo(t), q.invitation, nil)
		}
		return stamp(t.created)
	}}
}

func (q *query) childTeams(t *team, f *field) any {
	listed := t.children
	if !f.flag("immediateOnly") {
		listed = where(q.server.teams, func(other *team) bool { return other.parent.within(t) })
	}
	return connection("Team", f, q.call.visible(listed), q.team, nil)
}

func (q *query) teamMembers(t *team, f *field) any {
	listed := t.direct
	switch f.text("membership") {
	case "IMMEDIATE":
	case "CHILD_TEAM":
		listed = (&team{children: t.children}).everyone()
	default:
		listed = t.everyone()
	}
	if text := f.text("query"); text != "" {
		listed = where(listed, func(a *account) bool { return mentions(text, a.Login, a.Name) })
	}
	if role := Role(strings.ToLower(f.text("role"))); role != "" {
		listed = where(listed, func(a *account) bool { return t.apparentRole(a) == role })
	}
	return connection("TeamMember", f, listed, q.user, func(a *account, _ *field) any {
		if t.apparentRole(a) == Maintainer {
			return "MAINTAINER"
		}
		return "MEMBER"
	})
}

func (q *query) invitation(inv *invitation) any {
	if inv == nil {
		return nil
	}
	return record("OrganizationInvitation", map[string]any{
		"id": nodeID("OI", inv.id), "email": orNull(inv.email), "invitee": q.user(inv.invitee),
		"role": strings.ToUpper(invitationRole(inv.role)), "createdAt": stamp(inv.created),
	})
}
