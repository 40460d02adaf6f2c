package gitlabsim

import (
	"cmp"
	"maps"
	"math"
	"slices"
)

// origins are the direct lists that give access to r, nearest first.
func (r *resource) origins() []share {
	var origins []share
	for _, at := range r.lineage() {
		origins = append(append(origins, share{at, math.MaxInt}), at.shares...)
	}
	return origins
}

// effective is a's highest unexpired membership that reaches r, or nil.
func (s *Server) effective(r *resource, a *account) *membership {
	var best *membership
	for _, origin := range r.origins() {
		best = s.higher(best, origin.with.byUser[a], origin, r)
	}
	return best
}

// everyone is the effective membership of each user, by user id.
func (s *Server) everyone(r *resource) []*membership {
	best := map[*account]*membership{}
	for _, origin := range r.origins() {
		for _, m := range origin.with.rows {
			if winner := s.higher(best[m.user], m, origin, r); winner != nil {
				best[m.user] = winner
			}
		}
	}
	return slices.SortedFunc(maps.Values(best), func(a, b *membership) int { return cmp.Compare(a.user.ID, b.user.ID) })
}

func (s *Server) higher(best, m *membership, origin share, r *resource) *membership {
	if m == nil || s.lapsed(m.ExpiresAt) || m.Level == MinimalAccess && origin.with != r {
		return best
	}
	if m.Level > origin.limit {
		capped := *m
		capped.Level = origin.limit
		m = &capped
	}
	if best != nil && best.Level >= m.Level {
		return best
	}
	return m
}

func (s *Server) access(r *resource, a *account) Level {
	if m := s.effective(r, a); m != nil && !m.Awaiting && a.State == Active {
		return m.Level
	}
	return NoAccess
}

// sees lets members of a subgroup or project see the groups above it.
func (s *Server) sees(a *account, r *resource) bool {
	return a.Admin || r.Public || s.access(r, a) > NoAccess ||
		slices.ContainsFunc(r.descendants(), func(below *resource) bool { return below.byUser[a] != nil })
}

// manages reports whether a may give or take this level in r.
func (s *Server) manages(a *account, r *resource, level Level) bool {
	own := s.access(r, a)
	return a.Admin || own >= Owner || r.Project && own >= Maintainer && level < Owner
}

// inherited is the highest level that a holds in a group above r, and that group.
func (s *Server) inherited(r *resource, a *account) (level Level, from *resource) {
	for _, group := range r.parent.lineage() {
		if held := group.held(a); held.Level > level && !s.lapsed(held.ExpiresAt) {
			level, from = held.Level, group
		}
	}
	return level, from
}

// isLastOwner counts the owners of the groups above too, but no token's bot.
func (r *resource) isLastOwner(m *membership) bool {
	if r.Project || m.Level != Owner {
		return false
	}
	return !slices.ContainsFunc(r.lineage(), func(group *resource) bool {
		return slices.ContainsFunc(group.rows, func(other *membership) bool {
			return other != m && other.Level == Owner && !other.user.Bot
		})
	})
}

func (r *resource) protects(m *membership) bool {
	return m.user.Bot || m.user == r.holder || r.isLastOwner(m)
}

func (s *Server) assignable(r *resource, level Level) bool {
	if level == MinimalAccess {
		return s.settings.Enterprise && !r.Project && r.parent == nil
	}
	return levelNames[level] != "" && !slices.Contains(s.settings.UnknownLevels, level)
}
