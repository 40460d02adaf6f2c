package config

import (
	"cmp"
	"time"

	"github.com/permsync/permsync/pkg/secrets"
)

// Breakglass turns on Keycloak tenants that nobody can be locked out of.
type Breakglass struct {
	Keycloak          Keycloak      `yaml:"keycloak" required:"true"`                                        // The server that holds the tenants' realms.
	Store             string        `yaml:"store" required:"true" enum:"aws-sm,azure-kv,vault,insecure-dev"` // Where break-glass passwords are kept. `insecure-dev` keeps them in memory, for trying things out.
	SMTPURL           secrets.Ref   `yaml:"smtp_url" required:"true"`                                        // The `smtp://` or `smtps://` URL by which realms send invitations and password resets. permsync's own mail goes this way too, unless `notify.email_url` is set.
	From              string        `yaml:"from" required:"true"`                                            // The sender of that mail.
	AllowRegistration bool          `yaml:"allow_registration"`                                              // Let anyone sign up in a new realm.
	GrantDuration     time.Duration `yaml:"grant_duration" default:"15m" min:"1s"`                           // How long emergency access lasts, up to `15m`.
	RequestsPerHour   int           `yaml:"requests_per_hour" default:"10" min:"1"`                          // How often one caller may ask for emergency access, and one tenant may be opened.
	RotateAfter       time.Duration `yaml:"rotate_after" default:"90d" min:"1s"`                             // The age at which a break-glass password is replaced.
	Interval          time.Duration `yaml:"interval" default:"30s" min:"10ms"`                               // How often each realm is checked for logins, tampering and verified invitations.
}

// Keycloak is a server and a service account of its master realm.
type Keycloak struct {
	URL          string      `yaml:"url" required:"true"`           // The server, with any prefix such as `/auth`.
	PublicURL    string      `yaml:"public_url"`                    // Where browsers reach it. Default: `url`.
	ClientID     string      `yaml:"client_id" required:"true"`     // A client of the master realm whose service account has the role `admin`.
	ClientSecret secrets.Ref `yaml:"client_secret" required:"true"` // Its secret.
	TLS          *TLS        `yaml:"tls"`                           // Private authorities and client certificates.
	InsecureHTTP bool        `yaml:"insecure_http"`                 // Allow plain `http://` to a host other than loopback.
}

// DevelopmentStore is the value of breakglass.store that keeps passwords in memory.
const DevelopmentStore = "insecure-dev"

const maxGrantDuration = 15 * time.Minute

func (b *Breakglass) finish(at place) {
	at.key("from").checkMailAddress(b.From)
	if b.GrantDuration > maxGrantDuration {
		at.key("grant_duration").errorf("is too long; use 15m or less, and ask again if the work takes longer")
	}
	if b.Store == DevelopmentStore {
		at.key("store").warnf("%s forgets every password when permsync stops; use aws-sm, azure-kv or vault in production", DevelopmentStore)
	}
}

func (k *Keycloak) finish(at place) {
	at.key("url").checkBaseURL(&k.URL, k.InsecureHTTP)
	at.key("public_url").checkBaseURL(&k.PublicURL, k.InsecureHTTP)
	if k.PublicURL == "" {
		k.PublicURL = k.URL
	}
}

// defaultMailToBreakglass makes sure that a tenant's admins can be told of emergency access.
func (c *Config) defaultMailToBreakglass() {
	if c.Breakglass != nil && c.Notify.EmailURL == "" {
		c.Notify.EmailURL, c.Notify.From = c.Breakglass.SMTPURL, cmp.Or(c.Notify.From, c.Breakglass.From)
	}
}

func (c *Config) checkBreakglassStore(at place) {
	if c.Breakglass != nil && c.Breakglass.Store == secrets.SchemeAzure && c.SecretStores.Azure == nil {
		at.key("breakglass").key("store").errorf("names no vault; add secret_stores.azure")
	}
}
