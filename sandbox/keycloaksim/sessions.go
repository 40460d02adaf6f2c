package keycloaksim

import (
	"net"
	"net/http"
)

type session struct {
	id       string
	user     *user
	clientID string
	offline  bool
	// token serves as access token, refresh token and cookie.
	token    string
	issuedAt int64
}

func (c *call) openSession(u *user, e event) *session {
	s := &session{id: newID(), token: newID(), user: u, clientID: e.ClientID, issuedAt: c.clock.Now().Unix()}
	c.sessions = append(c.sessions, s)
	e.UserID, e.SessionID = u.ID, s.id
	e.Address, _, _ = net.SplitHostPort(c.RemoteAddr)
	c.record(e)
	return s
}

// liveSession is nil while its user is disabled, and comes back with the user.
// A token from the same second as a logout passes.
func (r *realm) liveSession(token string) *session {
	return find(r.sessions, func(s *session) bool { return s.token == token && s.user.Enabled && s.issuedAt >= s.user.notBefore })
}

func (r *realm) userOfToken(token string) *user {
	if s := r.liveSession(token); s != nil {
		return s.user
	}
	return nil
}

func logout(c *call, u *user) {
	u.notBefore = c.clock.Now().Unix()
	c.sessions = filter(c.sessions, func(s *session) bool { return s.user != u || s.offline })
	c.done()
}

func impersonate(c *call, u *user) {
	if !u.Enabled {
		c.refuse(http.StatusBadRequest, "User is disabled")
		return
	}
	c.openSession(u, event{Type: "IMPERSONATE", Details: map[string]string{"impersonator": "service-account-" + c.server.options.ClientID}})
	c.ok(object{"sameRealm": false})
}

func listConsents(c *call, u *user) {
	consents, listed := []object{}, map[string]bool{}
	for _, s := range c.sessions {
		if s.user == u && s.offline && !listed[s.clientID] {
			listed[s.clientID] = true
			consents = append(consents, object{"clientId": s.clientID})
		}
	}
	c.ok(consents)
}

func revokeConsent(c *call, u *user) {
	c.endSessions("Consent nor offline token not found", func(s *session) bool {
		return s.user == u && s.offline && s.clientID == c.PathValue("client")
	})
}

func deleteSession(c *call) {
	c.endSessions("Session not found", func(s *session) bool { return s.id == c.PathValue("id") && !s.offline })
}

func (c *call) endSessions(ifNone string, match func(*session) bool) {
	if find(c.sessions, match) == nil {
		c.notFound(ifNone)
		return
	}
	c.sessions = filter(c.sessions, func(s *session) bool { return !match(s) })
	c.done()
}
