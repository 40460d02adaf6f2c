package entrasim

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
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
	tokenLife     = 3599 * time.Second
	assertionType = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"
	globalGraph   = "https://graph.microsoft.com"
)

// Federation trusts another issuer's tokens in place of a secret.
type Federation struct {
	Issuer, Subject string
	Audience        string         // api://AzureADTokenExchange when empty
	Key             *rsa.PublicKey // the issuer's; nil accepts any signature
}

type credentials struct {
	secret        string
	secretExpired bool
	certificates  []*x509.Certificate
	federations   []Federation
	tokens        map[string]time.Time
}

// SetSecret replaces the application's client secret.
func (s *Server) SetSecret(secret string) {
	defer s.lock()()
	s.app.secret, s.app.secretExpired = secret, false
}

// ExpireSecret makes the client secret fail with AADSTS7000222.
func (s *Server) ExpireSecret() {
	defer s.lock()()
	s.app.secretExpired = true
}

// TrustCertificate registers a certificate on the application.
func (s *Server) TrustCertificate(cert *x509.Certificate) {
	defer s.lock()()
	s.app.certificates = append(s.app.certificates, cert)
}

// TrustFederation registers a federated credential on the application.
func (s *Server) TrustFederation(f Federation) {
	defer s.lock()()
	if f.Audience == "" {
		f.Audience = "api://AzureADTokenExchange"
	}
	s.app.federations = append(s.app.federations, f)
}

// ExpireTokens ends every access token issued so far.
func (s *Server) ExpireTokens() {
	defer s.lock()()
	clear(s.app.tokens)
}

// Token issues an access token without a login.
func (s *Server) Token() string {
	defer s.lock()()
	return s.issue(globalGraph)
}

func (s *Server) issue(audience string) string {
	now := s.clock.Now()
	claims := jwt.MapClaims{
		"aud": audience, "iss": "https://sts.windows.net/" + TenantID + "/", "tid": TenantID, "appid": ClientID,
		"idtyp": "app", "iat": now.Unix(), "nbf": now.Unix(), "exp": now.Add(tokenLife).Unix(), "uti": rand.Text(),
	}
	if roles := s.roles(); len(roles) > 0 {
		claims["roles"] = roles
	}
	// Only Graph can verify its tokens, so any signature looks the same to a client.
	encode := base64.RawURLEncoding.EncodeToString
	token := encode([]byte(`{"typ":"JWT","alg":"RS256"}`)) + "." + encode(appendJSON(nil, claims)) + "." + encode([]byte(rand.Text()))
	maps.DeleteFunc(s.app.tokens, func(_ string, end time.Time) bool { return !now.Before(end) })
	s.app.tokens[token] = now.Add(tokenLife)
	return token
}

type loginError struct {
	status int
	name   string
	code   int
	text   string
}

func badClient(code int, text string) *loginError {
	return &loginError{http.StatusUnauthorized, "invalid_client", code, text}
}

func badLogin(name string, code int, text string) *loginError {
	return &loginError{http.StatusBadRequest, name, code, text}
}

func (e *loginError) write(w http.ResponseWriter, now time.Time) {
	wire.JSON(w, e.status, map[string]any{
		"error": e.name, "error_description": fmt.Sprintf("AADSTS%d: %s", e.code, e.text), "error_codes": []int{e.code},
		"timestamp": now.UTC().Format("2006-01-02 15:04:05Z"), "trace_id": ID(rand.Text()), "correlation_id": ID(rand.Text()),
	})
}

func checkTenant(r *http.Request) *loginError {
	if tenant := strings.ToLower(r.PathValue("tenant")); tenant != TenantID && tenant != TenantDomain {
		return badLogin("invalid_request", 90002, "Tenant '"+tenant+"' not found.")
	}
	return nil
}

func (s *Server) serveConfiguration(w http.ResponseWriter, r *http.Request) {
	if refusal := checkTenant(r); refusal != nil {
		refusal.write(w, s.Now())
		return
	}
	base := root(r) + "/" + TenantID
	wire.JSON(w, http.StatusOK, map[string]any{
		"issuer": base + "/v2.0", "token_endpoint": base + "/oauth2/v2.0/token",
		"authorization_endpoint": base + "/oauth2/v2.0/authorize", "jwks_uri": base + "/discovery/v2.0/keys",
		"token_endpoint_auth_methods_supported": []string{"client_secret_post", "private_key_jwt", "client_secret_basic"},
	})
}

func (s *Server) serveToken(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxBody)
	_ = r.ParseForm() // an unreadable form is refused below for its missing fields
	token, refusal := s.login(r)
	if refusal != nil {
		refusal.write(w, s.Now())
		return
	}
	seconds := int(tokenLife.Seconds())
	wire.JSON(w, http.StatusOK, map[string]any{"token_type": "Bearer", "expires_in": seconds, "ext_expires_in": seconds, "access_token": token})
}

func (s *Server) login(r *http.Request) (string, *loginError) {
	defer s.lockForRequest()()
	form := r.PostForm
	id, secret := form.Get("client_id"), form.Get("client_secret")
	if user, password, ok := r.BasicAuth(); ok {
		id, _ = url.QueryUnescape(user)
		secret, _ = url.QueryUnescape(password)
	}
	audience := graphAudience(r)
	refusal := checkTenant(r)
	switch {
	case refusal != nil:
	case form.Get("grant_type") == "":
		refusal = badLogin("invalid_request", 900144, "The request body must contain the following parameter: 'grant_type'.")
	case form.Get("grant_type") != "client_credentials":
		refusal = badLogin("unsupported_grant_type", 70003, "The app requested an unsupported grant type.")
	case !strings.EqualFold(id, ClientID):
		refusal = badLogin("unauthorized_client", 700016, "Application with identifier '"+id+"' was not found in the directory.")
	case audience == "":
		refusal = badLogin("invalid_scope", 70011, "The provided value for the input parameter 'scope' is not valid.")
	case form.Get("client_assertion_type") == assertionType:
		refusal = s.checkAssertion(r)
	case secret == "":
		refusal = badClient(7000216, "'client_assertion' or 'client_secret' is required.")
	case secret != s.app.secret:
		refusal = badClient(7000215, "Invalid client secret provided.")
	case s.app.secretExpired:
		refusal = badClient(7000222, "The provided client secret keys are expired.")
	}
	if refusal != nil {
		return "", refusal
	}
	return s.issue(audience), nil
}

// graphAudience finds the Graph that the scope asks for: the global one, or one on this machine.
func graphAudience(r *http.Request) string {
	for scope := range strings.FieldsSeq(r.PostForm.Get("scope")) {
		resource, ok := strings.CutSuffix(scope, "/.default")
		u, err := url.Parse(resource)
		if ok && err == nil && !strings.HasSuffix(u.Path, "/v1.0") && (resource == globalGraph || u.Host == r.Host || isLoopback(u)) {
			return resource
		}
	}
	return ""
}

func (s *Server) checkAssertion(r *http.Request) *loginError {
	assertion := r.PostForm.Get("client_assertion")
	var claims jwt.RegisteredClaims
	token, _, err := jwt.NewParser().ParseUnverified(assertion, &claims)
	if err != nil {
		return badClient(50027, "JWT token is invalid or malformed.")
	}
	if claims.Issuer != ClientID {
		return s.checkFederated(assertion, claims)
	}
	i := slices.IndexFunc(s.app.certificates, func(cert *x509.Certificate) bool { return namesCertificate(token, cert) })
	if i < 0 {
		return badClient(700027, "The certificate used to sign the client assertion is not registered on the application.")
	}
	if claims.Subject != ClientID || claims.ID == "" || !slices.ContainsFunc(claims.Audience, func(aud string) bool {
		return aud == root(r)+"/"+r.PathValue("tenant")+"/oauth2/v2.0/token"
	}) {
		return badClient(50027, "The client assertion needs the client id as sub, the token URL as aud, and a jti.")
	}
	return s.verify(assertion, s.app.certificates[i].PublicKey)
}

func namesCertificate(token *jwt.Token, cert *x509.Certificate) bool {
	sum256, sum1 := sha256.Sum256(cert.Raw), sha1.Sum(cert.Raw)
	names := func(header string, sum []byte) bool {
		// MSAL sends thumbprints in padded standard base64, and Entra takes them.
		text, _ := token.Header[header].(string)
		return strings.NewReplacer("+", "-", "/", "_", "=", "").Replace(text) == base64.RawURLEncoding.EncodeToString(sum)
	}
	return names("x5t#S256", sum256[:]) || names("x5t", sum1[:])
}

func (s *Server) checkFederated(assertion string, claims jwt.RegisteredClaims) *loginError {
	for _, f := range s.app.federations {
		if f.Issuer != claims.Issuer || f.Subject != claims.Subject || !slices.Contains(claims.Audience, f.Audience) {
			continue
		}
		if f.Key != nil {
			return s.verify(assertion, f.Key)
		}
		return assertionError(jwt.NewValidator(s.validity()...).Validate(claims))
	}
	return badLogin("invalid_request", 70021, "No matching federated identity record found for presented assertion.")
}

func (s *Server) validity() []jwt.ParserOption {
	return []jwt.ParserOption{
		jwt.WithValidMethods([]string{"RS256", "PS256"}), jwt.WithExpirationRequired(),
		jwt.WithTimeFunc(s.clock.Now), jwt.WithLeeway(5 * time.Minute),
	}
}

func (s *Server) verify(assertion string, key any) *loginError {
	_, err := jwt.Parse(assertion, func(*jwt.Token) (any, error) { return key, nil }, s.validity()...)
	return assertionError(err)
}

func assertionError(err error) *loginError {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, jwt.ErrTokenExpired), errors.Is(err, jwt.ErrTokenNotValidYet):
		return badClient(700024, "Client assertion is not within its valid time range.")
	}
	return badClient(700027, "Client assertion failed signature validation.")
}
