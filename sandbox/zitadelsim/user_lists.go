package zitadelsim

import (
	"cmp"
	"encoding/base64"
	"maps"
	"slices"
)

var userFilters = filters[User]{
	"inUserIdsQuery":      inFilter("userIds", func(u *User) string { return u.ID }),
	"organizationIdQuery": textFilter("organizationId", func(u *User) string { return u.OrgID }),
	"userNameQuery":       textFilter("userName", func(u *User) string { return u.Username }),
	"emailQuery":          textFilter("emailAddress", func(u *User) string { return u.Email }),
	"stateQuery":          textFilter("state", func(u *User) string { return "USER_STATE_" + string(u.State) }),
	"typeQuery":           textFilter("type", (*User).kind),
	"metadataKeyFilter": func(args message) func(*User) bool {
		matches := textMatcher(args, "key")
		return func(u *User) bool { return slices.ContainsFunc(slices.Collect(maps.Keys(u.Metadata)), matches) }
	},
}

// searchUsers looks up a list of ids directly, so that reading everyone in batches stays linear.
func (c *call) searchUsers() []*row[User] {
	queries := c.body.list("queries")
	candidates := c.users
	if i := slices.IndexFunc(queries, func(q message) bool { return q.child("inUserIdsQuery") != nil }); i >= 0 {
		rows := each(queries[i].child("inUserIdsQuery").texts("userIds"), func(id string) *row[User] { return c.users.byID[id] })
		rows = slices.DeleteFunc(rows, func(r *row[User]) bool { return r == nil })
		slices.SortFunc(rows, bySerial)
		candidates.rows = slices.Compact(rows)
	}
	return candidates.where(allOf(queries, userFilters))
}

func (c *call) hidden(u *row[User]) bool {
	return u.id != ServiceUserID && !c.access.org(u.value.OrgID)
}

func (s *Server) listUsers(c *call) (message, *status) {
	rows, paging := c.searchUsers(), c.body.child("query")
	if s.quirks.PermissionCheckV2 {
		rows = slices.DeleteFunc(rows, c.hidden)
	}
	if !paging.flag("asc") {
		slices.Reverse(rows)
	}
	page, _, refusal := cut(c, rows, paging, defaultLimitV2)
	return message{
		"details": message{"totalResult": len(rows), "timestamp": c.now},
		"result":  each(slices.DeleteFunc(page, c.hidden), c.userV2),
	}, refusal
}

func (s *Server) listUsersV1(c *call) (message, *status) {
	if !c.access.org(c.orgID) {
		return nil, denied()
	}
	return listV1(c, slices.DeleteFunc(c.searchUsers(), func(u *row[User]) bool { return u.value.OrgID != c.orgID }), c.userV1)
}

// user has what both versions of the API say about a user.
func (c *call) user(r *row[User], human message) message {
	u, login := r.value, c.loginName(r.value)
	m := message{
		"state": "USER_STATE_" + string(u.State), "details": r.details(u.OrgID),
		"loginNames": []string{login}, "preferredLoginName": login,
	}
	if u.Machine {
		m["machine"] = message{"name": u.displayName()}
	} else {
		m["human"] = human
	}
	return m
}

func (c *call) userV1(r *row[User]) message {
	u := r.value
	m := c.user(r, message{
		"profile": message{"firstName": u.FirstName, "lastName": u.LastName, "displayName": u.displayName()},
		"email":   message{"email": u.Email, "isEmailVerified": u.EmailVerified},
	})
	m["id"], m["userName"] = u.ID, u.Username
	return m
}

func (c *call) userV2(r *row[User]) message {
	u := r.value
	m := c.user(r, message{
		"profile": message{"givenName": u.FirstName, "familyName": u.LastName, "displayName": u.displayName()},
		"email":   message{"email": u.Email, "isVerified": u.EmailVerified},
	})
	m["userId"], m["username"] = u.ID, u.Username
	return m
}

func noUser() *status { return notFound("Errors.User.NotFound") }

func (s *Server) me(c *call) (message, *status) {
	return message{"user": c.userV1(c.users.byID[ServiceUserID])}, nil
}

func (c *call) pathUserV2() (*row[User], *status) {
	u := c.users.byID[c.PathValue("id")]
	switch {
	case u == nil:
		return nil, noUser()
	case c.hidden(u):
		return nil, denied()
	}
	return u, nil
}

// pathUserV1 finds nobody outside the request's organization.
func (c *call) pathUserV1() (*row[User], *status) {
	if !c.access.org(c.orgID) {
		return nil, denied()
	}
	if u := c.users.byID[c.PathValue("id")]; u != nil && u.value.OrgID == c.orgID {
		return u, nil
	}
	return nil, nil
}

func (s *Server) getUser(c *call) (message, *status) {
	u, refusal := c.pathUserV2()
	if u == nil {
		return nil, refusal
	}
	return message{"user": c.userV2(u), "details": u.details(u.value.OrgID)}, nil
}

func (s *Server) getUserV1(c *call) (message, *status) {
	u, refusal := c.pathUserV1()
	if u == nil {
		return nil, cmp.Or(refusal, noUser())
	}
	return message{"user": c.userV1(u)}, nil
}

func metadataKeys(u *row[User], queries []message, filterName string) []string {
	if u == nil {
		return nil
	}
	keep := allOf(queries, filters[string]{filterName: textFilter("key", func(key *string) string { return *key })})
	return slices.DeleteFunc(slices.Sorted(maps.Keys(u.value.Metadata)), func(key string) bool { return !keep(&key) })
}

func metadataValue(u *row[User], key string) string {
	return base64.StdEncoding.EncodeToString([]byte(u.value.Metadata[key]))
}

func metadataV1(u *row[User], key string) message {
	return message{"key": key, "value": metadataValue(u, key), "details": u.details(u.value.OrgID)}
}

func (s *Server) listMetadata(c *call) (message, *status) {
	u, refusal := c.pathUserV2()
	if u == nil {
		return nil, refusal
	}
	keys := metadataKeys(u, c.body.list("filters"), "keyFilter")
	page, limit, refusal := cut(c, keys, c.body.child("pagination"), defaultLimitV2)
	return message{
		"pagination": message{"totalResult": len(keys), "appliedLimit": limit},
		"metadata": each(page, func(key string) message {
			return message{"key": key, "value": metadataValue(u, key), "creationDate": u.created, "changeDate": u.changed}
		}),
	}, refusal
}

func (s *Server) listMetadataV1(c *call) (message, *status) {
	u, refusal := c.pathUserV1()
	if refusal != nil {
		return nil, refusal
	}
	return listV1(c, metadataKeys(u, c.body.list("queries"), "keyQuery"), func(key string) message { return metadataV1(u, key) })
}

func (s *Server) getMetadataV1(c *call) (message, *status) {
	u, refusal := c.pathUserV1()
	if key := c.PathValue("key"); slices.Contains(metadataKeys(u, nil, ""), key) {
		return message{"metadata": metadataV1(u, key)}, nil
	}
	return nil, cmp.Or(refusal, notFound("Errors.Metadata.NotFound"))
}
