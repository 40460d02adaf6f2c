package zitadelsim

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/permsync/permsync/sandbox/wire"
)

const (
	tokenLife = 12 * time.Hour
	apiScope  = "urn:zitadel:iam:org:project:id:zitadel:aud"
	jwtBearer = "urn:ietf:params:oauth:grant-type:jwt-bearer"
)

type token struct {
	end    time.Time // zero for a PAT
	forAPI bool
}

// KeyFile registers a new key for the service user and returns the file that Zitadel would hand out.
func (s *Server) KeyFile() ([]byte, error) {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		return nil, fmt.Errorf("make a service user key: %w", err)
	}
	defer s.lock()()
	id := s.newID("")
	s.keys[id] = &key.PublicKey
	text := pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)})
	return json.Marshal(message{"type": "serviceaccount", "keyId": id, "key": string(text), "userId": ServiceUserID, "expirationDate": s.expiry})
}

// SetExpiry sets the end date that the personal access token, and keys made from now on, are shown with.
func (s *Server) SetExpiry(end time.Time) {
	defer s.lock()()
	s.expiry = end.UTC()
}

// listPATs drops, like every v2 list, the rows that the caller may not read.
func (s *Server) listPATs(c *call) (message, *status) {
	answer := message{"pagination": message{"totalResult": "1", "appliedLimit": "100"}}
	if c.access.org(OrgID) {
		answer["result"] = []message{{"id": "43", "userId": ServiceUserID, "organizationId": OrgID, "expirationDate": s.expiry.Format(time.RFC3339)}}
	}
	return answer, nil
}

// ExpireTokens ends every access token issued so far. Personal access tokens go on working.
func (s *Server) ExpireTokens() {
	defer s.lock()()
	maps.DeleteFunc(s.tokens, func(_ string, t token) bool { return !t.end.IsZero() })
}

// SetPAT replaces the personal access token. The empty string leaves none.
func (s *Server) SetPAT(pat string) {
	defer s.lock()()
	maps.DeleteFunc(s.tokens, func(_ string, t token) bool { return t.end.IsZero() })
	if pat != "" {
		s.tokens[pat] = token{forAPI: true}
	}
}

func (t token) expired(now time.Time) bool { return !t.end.IsZero() && !now.Before(t.end) }

func (s *Server) authenticated(r *http.Request) bool {
	text, ok := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
	t, caller := s.tokens[text], s.users.byID[ServiceUserID]
	return ok && t.forAPI && !t.expired(s.clock.Now()) && caller != nil && caller.value.State == Active
}

func serveDiscovery(w http.ResponseWriter, r *http.Request) {
	issuer := wire.Origin(r)
	wire.JSON(w, http.StatusOK, message{
		"issuer": issuer, "token_endpoint": issuer + "/oauth/v2/token",
		"authorization_endpoint": issuer + "/oauth/v2/authorize", "jwks_uri": issuer + "/oauth/v2/keys",
		"grant_types_supported":                 []string{"client_credentials", jwtBearer},
		"token_endpoint_auth_methods_supported": []string{"client_secret_basic", "client_secret_post", "private_key_jwt"},
	})
}

func (s *Server) serveToken(w http.ResponseWriter, r *http.Request) {
	code, err := "unsupported_grant_type", errors.New("grant_type is missing or not supported")
	switch r.PostFormValue("grant_type") {
	case "client_credentials":
		code, err = "invalid_client", checkSecret(r)
	case jwtBearer:
		code, err = "invalid_grant", s.checkAssertion(r)
	}
	if err != nil {
		wire.JSON(w, http.StatusBadRequest, message{"error": code, "error_description": err.Error()})
		return
	}
	text := s.issue(strings.Fields(r.PostFormValue("scope")))
	wire.JSON(w, http.StatusOK, message{"access_token": text, "token_type": "Bearer", "expires_in": int(tokenLife.Seconds()) - 1})
}

// issue gives a token whatever the scopes; without the right ones the API refuses it later.
func (s *Server) issue(scopes []string) string {
	defer s.lock()()
	text, now := rand.Text(), s.clock.Now()
	maps.DeleteFunc(s.tokens, func(_ string, t token) bool { return t.expired(now) })
	s.tokens[text] = token{now.Add(tokenLife), slices.Contains(scopes, "openid") && slices.Contains(scopes, apiScope)}
	return text
}

func checkSecret(r *http.Request) error {
	id, secret := r.PostFormValue("client_id"), r.PostFormValue("client_secret")
	if user, password, ok := r.BasicAuth(); ok {
		id, _ = url.QueryUnescape(user)
		secret, _ = url.QueryUnescape(password)
	}
	if id != ClientID || secret != ClientSecret {
		return errors.New("client not found or invalid secret")
	}
	return nil
}

func (s *Server) checkAssertion(r *http.Request) error {
	defer s.lock()()
	var claims jwt.RegisteredClaims
	_, err := jwt.ParseWithClaims(r.PostFormValue("assertion"), &claims, s.assertionKey,
		jwt.WithValidMethods([]string{"RS256"}), jwt.WithIssuer(ServiceUserID), jwt.WithSubject(ServiceUserID),
		jwt.WithAudience(wire.Origin(r)), jwt.WithExpirationRequired(), jwt.WithIssuedAt(),
		jwt.WithTimeFunc(s.clock.Now), jwt.WithLeeway(time.Second))
	if err == nil && (claims.IssuedAt == nil || s.clock.Since(claims.IssuedAt.Time) > time.Hour) {
		return errors.New("the assertion was issued more than an hour ago")
	}
	return err
}

func (s *Server) assertionKey(t *jwt.Token) (any, error) {
	if key := s.keys[as[string](t.Header["kid"])]; key != nil {
		return key, nil
	}
	return nil, errors.New("no such key")
}
