package githubsim

import (
	"cmp"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"strconv"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

const suspendedMessage = "This installation has been suspended"

// App is a GitHub App and its installation on the organization. Every field has a default.
type App struct {
	ID             int64 // 1
	InstallationID int64 // 100
	ClientID       string
	Slug           string     // permsync
	Members        Permission // Write
	PrivateKey     []byte     // PKCS#1 PEM, as GitHub hands it out
}

type installedApp struct {
	App
	key         *rsa.PublicKey
	bot         *account
	suspendedAt time.Time
	uninstalled bool
}

// InstallApp installs the organization's one App, and returns it with the defaults filled in.
func (s *Server) InstallApp(app App) App {
	app.ID, app.InstallationID = cmp.Or(app.ID, 1), cmp.Or(app.InstallationID, 100)
	app.ClientID, app.Slug = cmp.Or(app.ClientID, "Iv1.5a17ed"), cmp.Or(app.Slug, "permsync")
	app.Members = cmp.Or(app.Members, Write)
	if app.PrivateKey == nil {
		app.PrivateKey = newPrivateKey()
	}
	key, err := jwt.ParseRSAPrivateKeyFromPEM(app.PrivateKey)
	if err != nil {
		panic(fmt.Sprintf("githubsim: the App's private key: %v", err))
	}
	defer s.lock()()
	bot := s.ensureAccount(app.Slug + "[bot]")
	bot.Type = typeBot
	s.app = &installedApp{App: app, key: &key.PublicKey, bot: bot}
	return app
}

func newPrivateKey() []byte {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		panic(fmt.Sprintf("githubsim: generate a key: %v", err))
	}
	return pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)})
}

// SuspendApp suspends or restores the installation. While suspended it mints nothing, and its tokens give 403.
func (s *Server) SuspendApp(suspended bool) {
	defer s.lock()()
	if suspended {
		s.app.suspendedAt = s.now()
		s.announceInstallation("suspend")
	} else {
		s.app.suspendedAt = time.Time{}
		s.announceInstallation("unsuspend")
	}
}

// UninstallApp removes the installation and its tokens. The App can still sign in.
func (s *Server) UninstallApp() {
	defer s.lock()()
	s.announceInstallation("deleted")
	s.app.uninstalled = true
	maps.DeleteFunc(s.credentials, func(_ string, c *caller) bool { return c.kind == installationToken })
}

func (s *Server) authenticateApp(c *call, token string) *reply {
	if s.app == nil {
		return failure(http.StatusUnauthorized, "A JSON web token could not be decoded")
	}
	claims := jwt.MapClaims{}
	_, err := jwt.ParseWithClaims(token, claims, func(*jwt.Token) (any, error) { return s.app.key, nil },
		jwt.WithValidMethods([]string{"RS256"}), jwt.WithTimeFunc(s.now), jwt.WithExpirationRequired(),
		jwt.WithIssuedAt(), jwt.WithJSONNumber())
	issuer := fmt.Sprint(claims["iss"])
	expires, _ := claims.GetExpirationTime()
	var problem string
	switch {
	case errors.Is(err, jwt.ErrTokenExpired):
		problem = "'Expiration time' claim ('exp') must be a numeric value representing the future time at which the assertion expires"
	case errors.Is(err, jwt.ErrTokenUsedBeforeIssued), err == nil && claims["iat"] == nil:
		problem = "'Issued at' claim ('iat') must be an Integer representing the time that the assertion was issued"
	case err != nil, issuer != strconv.FormatInt(s.app.ID, 10) && issuer != s.app.ClientID:
		problem = "A JSON web token could not be decoded"
	case expires.Sub(s.now()) > 10*time.Minute:
		problem = "'Expiration time' claim ('exp') is too far in the future"
	default:
		c.caller = &caller{kind: appJWT, user: s.app.bot, members: NoAccess}
		return nil
	}
	return failure(http.StatusUnauthorized, problem)
}

func (s *Server) getApp(c *call) *reply { return ok(c.site.app(s.app, s.accountsByID[OrgID])) }

func (s *Server) getInstallation(c *call) *reply {
	if s.app.uninstalled {
		return notFound()
	}
	return ok(c.site.installation(s.app, s.accountsByID[OrgID]))
}

func (s *Server) mintToken(c *call) *reply {
	var body struct {
		Permissions *permissionsJSON `json:"permissions"`
	}
	if refusal := c.decode(&body); refusal != nil {
		return refusal
	}
	granted := s.app.Members
	if body.Permissions != nil {
		granted = cmp.Or(body.Permissions.Members, NoAccess)
	}
	switch {
	case s.app.uninstalled, c.pathID("installation") != s.app.InstallationID:
		return notFound()
	case !s.app.suspendedAt.IsZero():
		return failure(http.StatusForbidden, suspendedMessage)
	case !s.app.Members.covers(granted):
		return failure(http.StatusUnprocessableEntity, "The permissions requested are not granted to this installation.")
	}
	minted := &caller{kind: installationToken, user: s.app.bot, members: granted, expires: s.now().Add(time.Hour)}
	value := fmt.Sprintf("ghs_%d_eyJ%s.%s-%s.%s", s.app.ID, rand.Text(), rand.Text(), rand.Text(), rand.Text())
	s.credentials[value] = minted
	return created(installationTokenJSON{value, stamp(minted.expires), permissionsOf(granted), "all"})
}

type permissionsJSON struct {
	Members  Permission `json:"members,omitempty"`
	Metadata Permission `json:"metadata,omitempty"`
}

func permissionsOf(members Permission) permissionsJSON {
	if members == NoAccess {
		members = ""
	}
	return permissionsJSON{Members: members, Metadata: Read}
}

type installationTokenJSON struct {
	Token               string          `json:"token"`
	ExpiresAt           string          `json:"expires_at"`
	Permissions         permissionsJSON `json:"permissions"`
	RepositorySelection string          `json:"repository_selection"`
}

type appCommonJSON struct {
	ID          int64           `json:"id"`
	ClientID    string          `json:"client_id"`
	HTMLURL     string          `json:"html_url"`
	Permissions permissionsJSON `json:"permissions"`
	Events      []string        `json:"events"`
	CreatedAt   string          `json:"created_at"`
	UpdatedAt   string          `json:"updated_at"`
}

type appJSON struct {
	appCommonJSON
	NodeID      string   `json:"node_id"`
	Slug        string   `json:"slug"`
	Name        string   `json:"name"`
	Description *string  `json:"description"`
	ExternalURL string   `json:"external_url"`
	Owner       userJSON `json:"owner"`
}

type installationJSON struct {
	appCommonJSON
	Account             userJSON  `json:"account"`
	AppID               int64     `json:"app_id"`
	AppSlug             string    `json:"app_slug"`
	TargetID            int64     `json:"target_id"`
	TargetType          string    `json:"target_type"`
	RepositorySelection string    `json:"repository_selection"`
	AccessTokensURL     string    `json:"access_tokens_url"`
	RepositoriesURL     string    `json:"repositories_url"`
	SingleFileName      *string   `json:"single_file_name"`
	SuspendedBy         *userJSON `json:"suspended_by"`
	SuspendedAt         *string   `json:"suspended_at"`
}

func (s site) appCommon(id int64, app *installedApp) appCommonJSON {
	return appCommonJSON{
		ID: id, ClientID: app.ClientID, HTMLURL: s.web + "/apps/" + app.Slug, Permissions: permissionsOf(app.Members),
		Events:    []string{"membership", "organization", "team"},
		CreatedAt: stamp(app.bot.CreatedAt), UpdatedAt: stamp(app.bot.CreatedAt),
	}
}

func (s site) app(app *installedApp, org *account) appJSON {
	return appJSON{
		appCommonJSON: s.appCommon(app.ID, app), NodeID: nodeID("A", app.ID), Slug: app.Slug, Name: app.Slug,
		ExternalURL: s.web, Owner: s.user(org),
	}
}

func (s site) installation(app *installedApp, org *account) installationJSON {
	return installationJSON{
		appCommonJSON: s.appCommon(app.InstallationID, app), Account: s.user(org), AppID: app.ID, AppSlug: app.Slug,
		TargetID: OrgID, TargetType: typeOrganization, RepositorySelection: "all",
		AccessTokensURL: fmt.Sprintf("%s/app/installations/%d/access_tokens", s.api, app.InstallationID),
		RepositoriesURL: s.api + "/installation/repositories", SuspendedAt: nullable(stamp(app.suspendedAt)),
	}
}
