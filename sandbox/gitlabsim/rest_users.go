package gitlabsim

import (
	"net/http"
	"slices"
	"strings"
	"time"
)

const maxUserOffset = 50_000

func getViewer(c *call) *reply { return ok(c.profile(c.user, true)) }

func (s *Server) getUser(c *call) *reply {
	if refusal := s.throttleRoute(c, nil, s.settings.Limits.UserReadsPerTenMinutes, 10*time.Minute); refusal != nil {
		return refusal
	}
	a := s.userByID(number(c.PathValue("user")))
	if a == nil {
		return notFound("User")
	}
	return ok(c.profile(a, c.user.Admin))
}

func (s *Server) listUsers(c *call) *reply {
	page, size := c.page()
	switch {
	case c.params.Has("extern_uid") != c.params.Has("provider"):
		return badParam("extern_uid, provider provide all or none of parameters")
	case c.params.Has("extern_uid") && !c.user.Admin:
		return forbidden()
	case page*size > maxUserOffset:
		return &reply{http.StatusMethodNotAllowed, errorJSON{Error: "Offset pagination has a maximum allowed offset of 50000. Use keyset pagination."}}
	}
	listed := s.users
	if username := c.params.Get("username"); username != "" {
		listed = where([]*account{s.user(username)}, func(a *account) bool { return a != nil })
	}
	listed = where(listed, c.userFilter())
	ascending := c.params.Get("sort") == "asc"
	if !ascending {
		slices.Reverse(listed)
	}
	render := func(a *account) userJSON { return c.listedUser(a, c.user.Admin) }
	if c.params.Get("pagination") != "keyset" {
		return paged(c, listed, render)
	}
	if len(listed) > size {
		c.header.Set("Link", c.link("next", map[bool]string{true: "id_after", false: "id_before"}[ascending], listed[size-1].ID))
	}
	return firstOf(listed, size, render)
}

func (c *call) userFilter() func(*account) bool {
	identity, byIdentity := Identity{c.params.Get("provider"), c.params.Get("extern_uid")}, c.params.Has("provider")
	after, before := number(c.params.Get("id_after")), number(c.params.Get("id_before"))
	search, active, blocked, noBots := c.params.Get("search"), c.flag("active"), c.flag("blocked"), c.flag("without_project_bots")
	return func(a *account) bool {
		switch {
		case !c.user.Admin && (a.State == Blocked || a.State == LDAPBlocked || a.State == Banned),
			a.ID <= after, before != 0 && a.ID >= before,
			active && a.State != Active, blocked && a.State != Blocked && a.State != LDAPBlocked, noBots && a.Bot,
			byIdentity && !slices.ContainsFunc(a.Identities, identity.matches):
			return false
		}
		return search == "" || c.finds(a, search)
	}
}

func (i Identity) matches(other Identity) bool {
	return i.Provider == other.Provider && strings.EqualFold(i.ExternUID, other.ExternUID)
}

// finds matches any name that contains the text, and so a stranger who has put an address in theirs.
func (c *call) finds(a *account, text string) bool {
	if mentions(a.Name, text) || mentions(a.Username, text) || strings.EqualFold(a.PublicEmail, text) {
		return true
	}
	matches := func(address string) bool {
		return strings.EqualFold(address, text) || c.settings.PartialEmails && mentions(address, text)
	}
	return c.user.Admin && (matches(a.Email) || slices.ContainsFunc(a.SecondaryEmails, matches))
}

func mentions(in, text string) bool {
	return strings.Contains(strings.ToLower(in), strings.ToLower(text))
}

func (s *Server) listServiceAccounts(c *call) *reply {
	if !s.manages(c.user, c.resource, Owner) {
		return forbidden()
	}
	owned := where(s.users, func(a *account) bool { return strings.EqualFold(a.ServiceAccountOf, c.resource.Path) })
	return paged(c, owned, c.basicUser)
}
