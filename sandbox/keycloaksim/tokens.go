package keycloaksim

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"net/http"
	"strings"
	"sync"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/permsync/permsync/sandbox/wire"
)

var signingKey = sync.OnceValue(func() jose.JSONWebKey {
	key, _ := rsa.GenerateKey(rand.Reader, 2048) // the size is valid, and the source cannot fail
	return jose.JSONWebKey{Key: key, KeyID: "simulated", Algorithm: string(jose.RS256), Use: "sig"}
})

func (c *call) issuer() string { return wire.Origin(c.Request) + "/realms/" + c.name() }

func discovery(c *call) {
	base := c.issuer() + "/protocol/openid-connect/"
	c.ok(object{
		"issuer": c.issuer(), "authorization_endpoint": base + "auth", "token_endpoint": base + "token", "jwks_uri": base + "certs",
		"id_token_signing_alg_values_supported": []jose.SignatureAlgorithm{jose.RS256}, "code_challenge_methods_supported": []string{"S256"},
	})
}

func certificates(c *call) {
	key := signingKey()
	c.ok(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{key.Public()}})
}

func (c *call) refuseGrant(description string) {
	c.reply(http.StatusBadRequest, object{"error": "invalid_grant", "error_description": description})
}

func token(c *call) {
	id, secret, ok := c.BasicAuth()
	if !ok {
		id, secret = c.PostFormValue("client_id"), c.PostFormValue("client_secret")
	}
	cl, grant, options := c.clientNamed(id), c.PostFormValue("grant_type"), c.server.options
	switch {
	case grant == "client_credentials" && c.name() == "master" && id == options.ClientID && secret == options.ClientSecret:
		token := newID()
		c.server.adminTokens[token] = c.server.realmsMade
		c.ok(object{"access_token": token, "token_type": "Bearer", "expires_in": 60})
	case cl == nil || !cl.Enabled || !cl.Public && secret != cl.Secret:
		c.reply(http.StatusUnauthorized, object{"error": "invalid_client", "error_description": "Invalid client or Invalid client credentials"})
	case !c.is("enabled"):
		c.reply(http.StatusForbidden, object{"error": "access_denied", "error_description": "Realm not enabled"})
	case grant == "password" && cl.DirectGrants:
		passwordGrant(c, cl)
	case grant == "refresh_token":
		refreshGrant(c, cl)
	case grant == "authorization_code":
		codeGrant(c, cl)
	default:
		c.reply(http.StatusBadRequest, object{"error": "unauthorized_client"})
	}
}

func (s *session) tokens() object {
	return object{"access_token": s.token, "refresh_token": s.token, "token_type": "Bearer", "expires_in": 300, "session_state": s.id}
}

func passwordGrant(c *call, cl *client) {
	a := &attempt{client: cl, username: c.PostFormValue("username"), password: c.PostFormValue("password")}
	switch result := c.authenticate(a, "direct_grant", "directGrantFlow"); {
	case result == wrongPassword && c.server.options.Older:
		c.reply(http.StatusUnauthorized, object{"error": "invalid_grant", "error_description": "Invalid user credentials"})
	case result == wrongPassword:
		c.refuseGrant("Invalid user credentials")
	case result == accountDisabled:
		c.refuseGrant("Account disabled")
	case result != passed:
		c.show(http.StatusUnauthorized, view{Message: "Access denied"}) // a page, even here
	case c.pendingAction(a.user) != "":
		c.refuseGrant("Account is not fully set up")
	default:
		s := c.openSession(a.user, event{Type: "LOGIN", ClientID: cl.ClientID})
		s.offline = strings.Contains(c.PostFormValue("scope"), "offline_access")
		c.ok(s.tokens())
	}
}

func refreshGrant(c *call, cl *client) {
	if s := c.liveSession(c.PostFormValue("refresh_token")); s != nil && s.clientID == cl.ClientID {
		c.ok(s.tokens())
	} else {
		c.refuseGrant("Session not active")
	}
}

func codeGrant(c *call, cl *client) {
	a := c.codes[c.PostFormValue("code")]
	delete(c.codes, c.PostFormValue("code"))
	if a == nil || a.client != cl || a.request.Get("redirect_uri") != c.PostFormValue("redirect_uri") {
		c.refuseGrant("Code not valid")
		return
	}
	proof := sha256.Sum256([]byte(c.PostFormValue("code_verifier")))
	if challenge := a.request.Get("code_challenge"); challenge != "" && challenge != base64.RawURLEncoding.EncodeToString(proof[:]) {
		c.refuseGrant("PKCE verification failed")
		return
	}
	answer := a.session.tokens()
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.RS256, Key: signingKey()}, nil)
	if err == nil {
		answer["id_token"], err = jwt.Signed(signer).Claims(c.claims(a)).Serialize()
	}
	if err != nil {
		c.serverError()
		return
	}
	c.ok(answer)
}

// claims has no roles unless the client has a mapper for them.
func (c *call) claims(a *attempt) object {
	now, u := c.clock.Now().Unix(), a.user
	claims := object{
		"iss": c.issuer(), "sub": u.ID, "aud": a.client.ClientID, "azp": a.client.ClientID, "iat": now, "exp": now + 300, "nonce": a.request.Get("nonce"),
		"preferred_username": u.Username, "name": u.FirstName + " " + u.LastName, "email": u.Email, "email_verified": u.EmailVerified,
	}
	var roles []string
	for _, r := range u.effectiveRoles() {
		if !r.ClientRole {
			roles = append(roles, r.Name)
		}
	}
	for _, m := range a.client.Mappers {
		if m.Kind == "oidc-usermodel-realm-role-mapper" && m.Config["id.token.claim"] == "true" {
			claims[m.Config["claim.name"]] = roles
		}
	}
	return claims
}
