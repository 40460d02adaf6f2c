package entrasim

import (
	"encoding/json"
	"net/http"
	"slices"
	"strconv"
	"strings"
)

const maxCheckedGroups = 20

func (s *Server) listGroups(c *call) *reply {
	clauses, keep, refusal := objectFilter(c)
	if refusal != nil {
		return refusal
	}
	groups := s.groups
	if i := slices.IndexFunc(clauses, func(cl clause) bool { return cl.property == "displayname" }); i >= 0 {
		groups = s.groupsNamed(clauses[i])
	}
	return objectListing(groups, s.view(c, false), keep).page(c, s.paging, "groups")
}

func (s *Server) groupsNamed(cl clause) objects {
	key := strings.ToLower(cl.value)
	if !cl.prefix {
		return s.groupsByName[key]
	}
	groups, known := s.groupsByPrefix[key]
	if !known {
		for _, g := range s.groups {
			if cl.matches(g.name) {
				groups = append(groups, g)
			}
		}
		s.groupsByPrefix[key] = groups
	}
	return groups
}

func (s *Server) pathGroup(c *call) (*object, *reply) {
	id := c.PathValue("id")
	if !isGUID(id) {
		return nil, invalidID(id)
	}
	if g := s.lookup(id, kindGroup); g != nil {
		return g, nil
	}
	return nil, notFound(id)
}

func (s *Server) getGroup(c *call) *reply {
	g, refusal := s.pathGroup(c)
	if refusal != nil {
		return refusal
	}
	if r := s.replicas[g.id]; r != nil && r.missing && r.nextRead(false) == Stale {
		return notFound(g.id)
	}
	return &reply{status: http.StatusOK, body: s.view(c, false).append(nil, g)}
}

func (s *Server) listMembers(c *call) *reply           { return s.members(c, false) }
func (s *Server) listTransitiveMembers(c *call) *reply { return s.members(c, true) }

func (s *Server) members(c *call, transitive bool) *reply {
	g, refusal := s.pathGroup(c)
	if refusal != nil {
		return refusal
	}
	if g.group.hidden() && !s.granted[MemberReadHidden] {
		if s.quirks.HiddenMembersLookEmpty {
			return s.related(c, nil)
		}
		return denied()
	}
	advanced := c.advanced() || c.eventual() && strings.HasSuffix(c.PathValue("rest"), "$count")
	replica := s.replicas[g.id]
	if c.firstPage() {
		c.cursor.read = replica.nextRead(advanced)
	}
	stale := c.cursor.read == Stale && replica != nil
	members := g.group.members
	switch {
	case stale && replica.missing:
		return notFound(g.id)
	case stale && transitive:
		members = replica.transitive
	case stale:
		members = replica.direct
	case transitive:
		members = g.transitive()
	}
	if advanced {
		members = s.indexed(g, members)
	}
	return s.related(c, members)
}

// related answers with a list of mixed types, after any cast, filter or /$count.
func (s *Server) related(c *call, items objects) *reply {
	clauses, matches, refusal := objectFilter(c)
	if refusal != nil {
		return refusal
	}
	cast, counting := strings.CutSuffix(c.PathValue("rest"), "$count")
	cast = strings.TrimSuffix(cast, "/")
	kind := Kind(strings.TrimPrefix(strings.TrimPrefix(cast, "microsoft."), "graph."))
	switch {
	case cast != "" && (string(kind) == cast || defaultProperties[kind] == nil && kind != ServicePrincipal):
		return unsupported("The list cannot be cast to '" + cast + "'.")
	case counting && !c.eventual():
		return failure(http.StatusBadRequest, "Request_BadRequest", "$count is not currently supported.")
	case !counting && !c.advanced() && (len(clauses) > 0 || cast != "" && s.quirks.CastsNeedAdvancedQuery):
		return unsupported("This query needs the ConsistencyLevel header and $count.")
	}
	list := objectListing(items, s.view(c, cast == ""), func(o *object) bool {
		return o.kind != ServicePrincipal && (cast == "" || o.kind == kind) && matches(o)
	})
	if counting {
		return &reply{status: http.StatusOK, body: []byte(strconv.Itoa(list.count())), contentType: "text/plain"}
	}
	return list.page(c, s.paging, "directoryObjects")
}

func (s *Server) listUsers(c *call) *reply {
	_, keep, refusal := objectFilter(c)
	if refusal != nil {
		return refusal
	}
	return objectListing(s.users, s.view(c, false), keep).page(c, s.paging, "users")
}

// forUser resolves the user in the path before handle runs.
func (s *Server) forUser(handle func(*call, *object) *reply) handler {
	return func(c *call) *reply {
		u := s.findUser(c.PathValue("id"))
		if u == nil {
			return notFound(c.PathValue("id"))
		}
		return handle(c, u)
	}
}

func (s *Server) getUser(c *call, u *object) *reply {
	return &reply{status: http.StatusOK, body: s.view(c, false).append(nil, u)}
}

func (s *Server) memberOf(c *call, u *object) *reply {
	return s.related(c, slices.DeleteFunc(slices.Clone(u.parents), s.concealed))
}

func (s *Server) transitiveMemberOf(c *call, u *object) *reply {
	return s.related(c, slices.DeleteFunc(u.ancestors(), s.concealed))
}

func (s *Server) concealed(g *object) bool { return g.group.hidden() && !s.granted[MemberReadHidden] }

func (s *Server) checkMemberGroups(c *call, u *object) *reply {
	if !s.may(readGroups) {
		return denied()
	}
	var asked struct {
		GroupIDs []string `json:"groupIds"`
	}
	if json.Unmarshal(c.body, &asked) != nil || asked.GroupIDs == nil || len(asked.GroupIDs) > maxCheckedGroups {
		return failure(http.StatusBadRequest, "Request_BadRequest", "groupIds must list at most 20 groups.")
	}
	holding, ancestors := []string{}, u.ancestors()
	for _, id := range asked.GroupIDs {
		if !isGUID(id) {
			return invalidID(id)
		}
		g := s.lookup(id, kindGroup)
		if g == nil || s.concealed(g) {
			continue
		}
		holds := ancestors.has(g)
		if replica := s.replicas[g.id]; replica.nextRead(false) == Stale {
			holds = replica.transitive.has(u)
		}
		if holds {
			holding = append(holding, g.id)
		}
	}
	return answer(http.StatusOK, map[string][]string{"value": holding})
}
