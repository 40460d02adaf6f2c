package zitadelsim

import (
	"cmp"
	"slices"
)

func (c *call) grantFiltersV1() filters[Grant] {
	user := func(key string, field func(User) string) filter[Grant] {
		return textFilter(key, func(g *Grant) string { return field(c.users.must(g.UserID)) })
	}
	return filters[Grant]{
		"projectIdQuery":      textFilter("projectId", func(g *Grant) string { return g.ProjectID }),
		"userIdQuery":         textFilter("userId", func(g *Grant) string { return g.UserID }),
		"inUserIdsQuery":      inFilter("inUserIds", func(g *Grant) string { return g.UserID }),
		"projectGrantIdQuery": textFilter("projectGrantId", func(g *Grant) string { return g.loanID }),
		"roleKeyQuery":        roleFilter("roleKey"),
		"userNameQuery":       user("userName", func(u User) string { return u.Username }),
		"firstNameQuery":      user("firstName", func(u User) string { return u.FirstName }),
		"lastNameQuery":       user("lastName", func(u User) string { return u.LastName }),
		"emailQuery":          user("email", func(u User) string { return u.Email }),
		"displayNameQuery":    user("displayName", User.displayName),
		"userTypeQuery":       user("type", User.kind),
		"orgNameQuery":        textFilter("orgName", func(g *Grant) string { return c.orgs.must(g.OrgID).Name }),
		"orgDomainQuery":      textFilter("orgDomain", func(g *Grant) string { return c.orgs.must(g.OrgID).Domain }),
		"projectNameQuery":    textFilter("projectName", func(g *Grant) string { return c.projects.must(g.ProjectID).Name }),
	}
}

func roleFilter(key string) filter[Grant] {
	return func(args message) func(*Grant) bool {
		matches := textMatcher(args, key)
		return func(g *Grant) bool { return slices.ContainsFunc(g.Roles, matches) }
	}
}

func (s *Server) listUserGrants(c *call) (message, *status) {
	if !c.managesInOrg() {
		return nil, denied()
	}
	queries := c.body.list("queries")
	keep := allOf(queries, c.grantFiltersV1())
	// The filter's presence widens the search, whatever its value.
	withGranted := slices.ContainsFunc(queries, func(q message) bool { return q.child("withGrantedQuery") != nil })
	rows := c.grants.where(func(g *Grant) bool {
		inScope := g.OrgID == c.orgID || withGranted && c.projects.must(g.ProjectID).OrgID == c.orgID
		return inScope && c.access.grant(c.orgID, g.ProjectID) && keep(g)
	})
	paging, total := c.body.child("query"), len(rows)
	rows = rows[:max(0, total-s.quirks.MissingRows)]
	if offset := paging.number("offset"); s.quirks.UnstablePaging > 0 && 0 < offset && offset < len(rows) {
		// With no sort column, a row already sent can trade places with one that is then never sent.
		s.quirks.UnstablePaging--
		rows[0], rows[offset] = rows[offset], rows[0]
	}
	page, _, refusal := cut(c, rows, paging, 0)
	if paging.number("offset") > 0 && len(page) == 0 {
		total = 0 // the total is read off the rows
	}
	return c.resultV1(total, each(page, c.grantV1)), refusal
}

func (c *call) grantV1(r *row[Grant]) message {
	g := r.value
	user, org := c.users.must(g.UserID), c.orgs.must(g.OrgID)
	m := message{
		"id": g.ID, "details": r.details(g.OrgID), "roleKeys": g.Roles, "state": "USER_GRANT_" + g.state(),
		"userId": user.ID, "userName": user.Username, "preferredLoginName": c.loginName(user), "userType": user.kind(),
		"orgId": org.ID, "orgName": org.Name, "orgDomain": org.Domain,
		"projectId": g.ProjectID, "projectName": c.projects.must(g.ProjectID).Name,
	}
	if !user.Machine {
		m["firstName"], m["lastName"], m["email"], m["displayName"] = user.FirstName, user.LastName, user.Email, user.displayName()
	}
	if g.loanID != "" {
		m["projectGrantId"], m["grantedOrgId"], m["grantedOrgName"], m["grantedOrgDomain"] = g.loanID, org.ID, org.Name, org.Domain
	}
	return m
}

func (c *call) grantFiltersV2() filters[Grant] {
	return filters[Grant]{
		"authorizationIds":       inFilter("ids", func(g *Grant) string { return g.ID }),
		"inUserIds":              inFilter("ids", func(g *Grant) string { return g.UserID }),
		"projectId":              textFilter("id", func(g *Grant) string { return g.ProjectID }),
		"organizationId":         textFilter("id", func(g *Grant) string { return g.OrgID }),
		"projectGrantId":         textFilter("id", func(g *Grant) string { return g.loanID }),
		"userOrganizationId":     textFilter("id", func(g *Grant) string { return c.users.must(g.UserID).OrgID }),
		"state":                  textFilter("state", (*Grant).state),
		"roleKey":                roleFilter("key"),
		"projectName":            textFilter("name", func(g *Grant) string { return c.projects.must(g.ProjectID).Name }),
		"userPreferredLoginName": textFilter("loginName", func(g *Grant) string { return c.loginName(c.users.must(g.UserID)) }),
		"userDisplayName":        textFilter("displayName", func(g *Grant) string { return c.users.must(g.UserID).displayName() }),
	}
}

func (s *Server) listAuthorizations(c *call) (message, *status) {
	if s.quirks.NoAuthorizationV2 {
		return nil, notFound("Not Found")
	}
	rows, paging := c.grants.where(allOf(c.body.list("filters"), c.grantFiltersV2())), c.body.child("pagination")
	if c.body.text("sortingColumn") == "AUTHORIZATION_FIELD_NAME_ID" {
		slices.SortFunc(rows, func(a, b *row[Grant]) int { return cmp.Compare(a.id, b.id) })
	}
	if !paging.flag("asc") {
		slices.Reverse(rows)
	}
	page, limit, refusal := cut(c, rows[:max(0, len(rows)-s.quirks.MissingRows)], paging, defaultLimitV2)
	// Rows are hidden after the limit, and stay in the total.
	page = slices.DeleteFunc(page, func(r *row[Grant]) bool {
		return r.value.UserID != ServiceUserID && !c.access.grant(r.value.OrgID, r.value.ProjectID)
	})
	return message{
		"pagination":     message{"totalResult": len(rows), "appliedLimit": limit},
		"authorizations": each(page, c.authorization),
	}, refusal
}

func (c *call) authorization(r *row[Grant]) message {
	g := r.value
	user, project := c.users.must(g.UserID), c.projects.must(g.ProjectID)
	return message{
		"id": g.ID, "creationDate": r.created, "changeDate": r.changed, "state": g.state(),
		"project":      message{"id": project.ID, "name": project.Name, "organizationId": project.OrgID},
		"organization": message{"id": g.OrgID, "name": c.orgs.must(g.OrgID).Name},
		"user": message{
			"id": user.ID, "preferredLoginName": c.loginName(user), "displayName": user.displayName(), "organizationId": user.OrgID,
		},
		"roles": each(g.Roles, func(role string) message { return message{"key": role, "displayName": role} }),
	}
}
