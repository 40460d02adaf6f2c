package gitlabsim

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	maxBulk       = 100
	queuedMessage = "Request queued for administrator approval."
)

// requested is held, changed as the parameters ask.
func (c *call) requested(held Membership) (Membership, *reply) {
	if !c.params.Has("access_level") {
		return held, badParam("access_level is missing")
	}
	level, err := strconv.Atoi(c.params.Get("access_level"))
	if err != nil {
		return held, badParam("access_level is invalid")
	}
	held.Level = Level(level)
	if c.params.Has("expires_at") {
		held.ExpiresAt, _, _ = strings.Cut(c.params.Get("expires_at"), "T")
		if _, err := time.Parse(time.DateOnly, held.ExpiresAt); err != nil && held.ExpiresAt != "" {
			return held, badParam("expires_at is invalid")
		}
	}
	if c.params.Has("member_role_id") || c.settings.PutDropsCustom {
		held.CustomRole = number(c.params.Get("member_role_id"))
	}
	return held, nil
}

func (s *Server) postMember(c *call) *reply {
	wanted, refusal := c.requested(Membership{})
	switch {
	case refusal != nil:
		return refusal
	case c.params.Has("user_id") == c.params.Has("username"):
		return badParam("user_id, username are missing or given together, exactly one parameter must be provided")
	}
	var named []*account
	for name := range strings.SplitSeq(c.params.Get("user_id")+c.params.Get("username"), ",") {
		if c.params.Has("user_id") {
			named = append(named, s.userByID(number(name)))
		} else {
			named = append(named, s.user(strings.TrimSpace(name)))
		}
	}
	switch a := named[0]; {
	case len(named) > 1:
		return s.addInBulk(c, named, wanted)
	case a == nil:
		return notFound("User")
	case c.resource.byUser[a] != nil:
		return failure(http.StatusConflict, "Member already exists")
	}
	if refusal := s.refuseAddition(c, wanted.Level); refusal != nil {
		return refusal
	}
	return s.save(c, named[0], wanted, http.StatusCreated)
}

func (s *Server) refuseAddition(c *call, level Level) *reply {
	r := c.resource
	switch line := r.lineage(); {
	case r.Project && slices.ContainsFunc(line, func(group *resource) bool { return group.LockMembership }):
		return failure(http.StatusMethodNotAllowed, "405 Method Not Allowed")
	case !s.manages(c.user, r, level), slices.ContainsFunc(line, func(at *resource) bool { return at.Archived }):
		return forbidden()
	}
	return nil
}

func (s *Server) putMember(c *call) *reply {
	r, a := c.resource, s.subject(c)
	m := r.byUser[a]
	wanted, refusal := c.requested(r.held(a))
	switch {
	case refusal != nil:
		return refusal
	case m == nil:
		return noSuchMember()
	case r.protects(m), !s.manages(c.user, r, max(m.Level, wanted.Level)):
		return forbidden()
	}
	return s.save(c, a, wanted, http.StatusOK)
}

func (s *Server) save(c *call, a *account, wanted Membership, status int) *reply {
	if field, problem := s.validate(c.resource, a, wanted); problem != "" {
		return failure(http.StatusBadRequest, map[string][]string{field: {problem}})
	}
	if s.queue(c, a, wanted) {
		return failure(http.StatusAccepted, map[string]string{a.Username: queuedMessage})
	}
	return &reply{status, c.member(s.grant(c.user, c.resource, a, wanted))}
}

func (s *Server) validate(r *resource, a *account, wanted Membership) (field, problem string) {
	floor, from := s.inherited(r, a)
	switch isNew := r.byUser[a] == nil; {
	case !s.assignable(r, wanted.Level):
		return "access_level", "is not included in the list"
	case wanted.Level < floor:
		return "access_level", fmt.Sprintf("should be greater than or equal to %s inherited membership from group %s", floor, from.Name)
	case wanted.ExpiresAt != "" && wanted.ExpiresAt < s.today():
		return "expires_at", "cannot be a date in the past"
	case isNew && a.Bot:
		return "user_id", "project bots cannot be added to other groups / projects"
	case isNew && a.State != Active && s.settings.RefuseBlocked:
		return "user", "is blocked"
	}
	return "", ""
}

// queue reports whether the change must wait for an administrator.
func (s *Server) queue(c *call, a *account, wanted Membership) bool {
	r := c.resource
	if !s.settings.QueuePromotions || c.user.Admin || wanted.Level <= max(Guest, r.held(a).Level) {
		return false
	}
	if p := (promotion{r, a, wanted}); !slices.Contains(s.queued, p) {
		s.queued = slices.DeleteFunc(s.queued, func(old promotion) bool { return old.resource == r && old.user == a })
		s.queued = append(s.queued, p)
		s.record(c.user, OpQueue, r, a, wanted.Level)
	}
	return true
}

type bulkJSON struct {
	Status  string            `json:"status"`
	Message string            `json:"message,omitempty"`
	Queued  map[string]string `json:"queued_users,omitempty"`
}

// addInBulk answers 201 even on failure, keeps the successes, and overwrites existing members.
func (s *Server) addInBulk(c *call, named []*account, wanted Membership) *reply {
	if refusal := s.refuseAddition(c, wanted.Level); refusal != nil {
		return refusal
	}
	if len(named) > maxBulk {
		return &reply{http.StatusCreated, bulkJSON{Status: "error", Message: "Too many users specified (limit is 100)"}}
	}
	result := bulkJSON{Status: "success", Queued: map[string]string{}}
	var problems []string
	for _, a := range where(named, func(a *account) bool { return a != nil }) {
		field, problem := s.validate(c.resource, a, wanted)
		if m := c.resource.byUser[a]; m != nil && (c.resource.protects(m) || !s.manages(c.user, c.resource, m.Level)) {
			field, problem = "user", "may not be changed"
		}
		switch {
		case problem != "":
			label := cmp.Or(map[string]string{"access_level": "Access level", "expires_at": "Expires at"}[field], "User")
			problems = append(problems, fmt.Sprintf("%s: %s %s", a.Username, label, problem))
		case s.queue(c, a, wanted):
			result.Queued[a.Username] = queuedMessage
		default:
			s.grant(c.user, c.resource, a, wanted)
		}
	}
	if problems != nil {
		result.Status, result.Message = "error", strings.Join(problems, ", ")
	}
	return &reply{http.StatusCreated, result}
}
