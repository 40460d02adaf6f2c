package gitlabsim

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"
)

// Token is an access token that acts as Username.
type Token struct {
	Value     string // generated if left out
	Username  string
	Scopes    []string // api if nil
	ExpiresAt string   // YYYY-MM-DD
	OAuth     bool     // /personal_access_tokens/self answers 400
}

type token struct {
	Token
	id      int64
	user    *account
	created time.Time
}

// AddToken issues a token and returns its value.
func (s *Server) AddToken(t Token) string {
	defer s.lock()()
	if t.Scopes == nil {
		t.Scopes = []string{"api"}
	}
	t.Value = cmp.Or(t.Value, "glpat-"+rand.Text())
	s.tokens[t.Value] = &token{Token: t, user: s.ensureUser(t.Username), id: s.nextID(), created: s.now()}
	return t.Value
}

// AdminToken makes username an administrator, and returns a token of theirs.
func (s *Server) AdminToken(username string) string {
	value := s.AddToken(Token{Username: username})
	s.EditUser(username, func(u *User) { u.Admin = true })
	return value
}

// OwnerToken makes username an owner of a group or project, and returns a token of theirs.
func (s *Server) OwnerToken(fullPath, username string) string {
	s.SetMember(fullPath, username, Owner)
	return s.AddToken(Token{Username: username})
}

// AddAccessToken issues a group or project access token, whose bot becomes a member at level.
func (s *Server) AddAccessToken(fullPath string, level Level) (bot User, value string) {
	bot = s.addBot(fullPath, level)
	return bot, s.AddToken(Token{Username: bot.Username})
}

func (s *Server) addBot(fullPath string, level Level) User {
	defer s.lock()()
	r := s.mustResource(fullPath)
	a := s.addUser(User{Username: fmt.Sprintf("%s_%d_bot_%x", r.kind(), r.ID, s.nextID()), Name: "access token", Bot: true})
	s.grant(nil, r, a, Membership{Level: level})
	return a.User
}

// RevokeToken makes a token answer 401. A bot goes with its token.
func (s *Server) RevokeToken(value string) {
	defer s.lock()()
	if t := s.tokens[value]; t != nil && t.user.Bot {
		s.deleteUser(t.user)
	}
	delete(s.tokens, value)
}

func (s *Server) authenticate(c *call) *reply {
	bearer, _ := strings.CutPrefix(c.Header.Get("Authorization"), "Bearer ")
	t := s.tokens[cmp.Or(c.Header.Get("Private-Token"), bearer)]
	switch {
	case t == nil, s.userByID(t.user.ID) != t.user:
		return failure(http.StatusUnauthorized, "401 Unauthorized")
	case s.lapsed(t.ExpiresAt):
		return &reply{http.StatusUnauthorized, errorJSON{Error: "invalid_token", Description: "Token is expired."}}
	case t.user.State != Active:
		return failure(http.StatusForbidden, "403 Forbidden - Your account has been blocked.")
	}
	c.token, c.user = t, t.user
	return nil
}

func (c *call) checkScope() *reply {
	has := func(scope string) bool { return slices.Contains(c.token.Scopes, scope) }
	switch {
	case has("api"), c.Pattern == "GET "+ownTokenPath:
	case c.isRead() && (has("read_api") || has("read_user") && strings.HasPrefix(c.Pattern, "GET /user")):
	default:
		return &reply{http.StatusForbidden, errorJSON{
			Error: "insufficient_scope", Description: "The request requires higher privileges than provided by the access token.",
		}}
	}
	return nil
}

const ownTokenPath = "/personal_access_tokens/self"

type tokenJSON struct {
	ID         int64    `json:"id"`
	Name       string   `json:"name"`
	Scopes     []string `json:"scopes"`
	UserID     int64    `json:"user_id"`
	Active     bool     `json:"active"`
	Revoked    bool     `json:"revoked"`
	CreatedAt  string   `json:"created_at"`
	LastUsedAt string   `json:"last_used_at"`
	ExpiresAt  *string  `json:"expires_at"`
}

func (s *Server) getOwnToken(c *call) *reply {
	t := c.token
	if t.OAuth {
		return failure(http.StatusBadRequest, "400 Bad request - This endpoint requires token type to be a personal access token")
	}
	return ok(tokenJSON{
		ID: t.id, Name: "sandbox", Scopes: t.Scopes, UserID: t.user.ID, Active: true,
		CreatedAt: stamp(t.created), LastUsedAt: stamp(s.now()), ExpiresAt: nullable(t.ExpiresAt),
	})
}
