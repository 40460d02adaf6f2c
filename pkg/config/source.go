package config

import (
	"time"

	"github.com/permsync/permsync/pkg/secrets"
)

// SourceType is a kind of identity provider.
type SourceType string

// The source types.
const (
	Entra   SourceType = "entra"
	Zitadel SourceType = "zitadel"
)

// Identity is an Entra credential that the platform supplies.
type Identity string

// The values of identity.
const (
	WorkloadIdentity Identity = "workload"
	ManagedIdentity  Identity = "managed"
)

// Source is an identity provider. Exactly one kind of credential is set.
type Source struct {
	Name string `yaml:"-"`

	Type         SourceType    `yaml:"type" required:"true" enum:"entra,zitadel"` // The kind of identity provider.
	Tenant       string        `yaml:"tenant" default:"default"`                  // Who may see it in the console. A source feeds only targets of the same tenant.
	Interval     time.Duration `yaml:"interval" min:"10ms"`                       // How often it is read. Default: 30s for Entra ID, 15m for Zitadel.
	ClientID     string        `yaml:"client_id"`                                 // The application (Entra ID) or service user (Zitadel) to sign in as.
	ClientSecret secrets.Ref   `yaml:"client_secret"`                             // Its secret.
	Webhook      *Webhook      `yaml:"webhook"`                                   // Accept change notifications at `/webhooks/NAME`.
	InsecureHTTP bool          `yaml:"insecure_http"`                             // Allow plain `http://` to a host other than loopback.

	TenantID    string      `yaml:"tenant_id" only:"entra" required:"true"`                             // The directory (tenant) id.
	Certificate secrets.Ref `yaml:"certificate" only:"entra"`                                           // A certificate and its private key (PEM), instead of `client_secret`.
	Identity    Identity    `yaml:"identity" only:"entra" enum:"workload,managed"`                      // An identity that Azure supplies, instead of `client_secret`.
	LoginURL    string      `yaml:"login_url" only:"entra" default:"https://login.microsoftonline.com"` // Where tokens come from.
	GraphURL    string      `yaml:"graph_url" only:"entra" default:"https://graph.microsoft.com"`       // Microsoft Graph, without a version.
	Directory   *Directory  `yaml:"directory" only:"entra"`                                             // Turns the group cache on.

	URL           string      `yaml:"url" only:"zitadel" required:"true"`        // The Zitadel instance.
	ProjectID     string      `yaml:"project_id" only:"zitadel" required:"true"` // The project whose roles are read.
	Token         secrets.Ref `yaml:"token" only:"zitadel"`                      // A personal access token, instead of `client_id` and `client_secret`.
	KeyFile       secrets.Ref `yaml:"key_file" only:"zitadel"`                   // A service user's JSON key, instead of `client_id` and `client_secret`.
	Organizations []string    `yaml:"organizations" only:"zitadel"`              // Ids of organizations whose grants count, beside the project's own.
}

// Webhook accepts deliveries for a source or target.
type Webhook struct {
	Secret       secrets.Ref `yaml:"secret" required:"true"` // What proves that a delivery is real: the signing key, token or client state.
	PublicURL    string      `yaml:"public_url"`             // Where the sender reaches `/webhooks/NAME`. With it, permsync subscribes to Entra ID by itself.
	InsecureHTTP bool        `yaml:"insecure_http"`          // Allow plain `http://` to a host other than loopback.
}

// Directory schedules the cache of all groups in an Entra tenant.
type Directory struct {
	At         string        `yaml:"at" default:"02:00"`                 // When the daily run starts, in UTC.
	StaleAfter time.Duration `yaml:"stale_after" default:"30d" min:"1s"` // A group not seen for this long is marked stale.
	PurgeAfter time.Duration `yaml:"purge_after" default:"90d" min:"1s"` // A group not seen for this long is dropped.
}

const clockLayout = "15:04"

// TimeOfDay returns At as the time since midnight.
func (d *Directory) TimeOfDay() time.Duration {
	t, _ := time.Parse(clockLayout, d.At) // finish has checked it
	return time.Duration(t.Hour())*time.Hour + time.Duration(t.Minute())*time.Minute
}

func (s *Source) finish(at place) {
	s.Name = at.name
	at.key("tenant").checkName(s.Tenant)
	switch s.Type {
	case Entra:
		s.finishEntra(at)
	case Zitadel:
		s.finishZitadel(at)
	}
}

func (s *Source) finishEntra(at place) {
	if !at.has("interval") {
		s.Interval = 30 * time.Second
	}
	at.key("login_url").checkBaseURL(&s.LoginURL, s.InsecureHTTP)
	at.key("graph_url").checkBaseURL(&s.GraphURL, s.InsecureHTTP)
	at.key("tenant_id").checkSegment(s.TenantID, "a directory id; copy it from the application's overview page")
	at.exactlyOne("client_secret", "certificate", "identity")
	if s.Identity == "" {
		at.require("client_id")
	}
}

func (s *Source) finishZitadel(at place) {
	if !at.has("interval") {
		s.Interval = 15 * time.Minute
	}
	at.key("url").checkBaseURL(&s.URL, s.InsecureHTTP)
	at.key("project_id").checkSegment(s.ProjectID, "a project id; copy the resource id from the project's page")
	at.exactlyOne("token", "client_secret", "key_file")
	at.together("client_id", "client_secret")
}

func (w *Webhook) finish(at place) {
	at.key("public_url").checkURL(w.PublicURL, w.InsecureHTTP)
}

func (d *Directory) finish(at place) {
	if t, err := time.Parse(clockLayout, d.At); err != nil {
		at.key("at").errorf(`%s is not a time of day; write it like "02:00", in UTC`, quote(d.At))
	} else {
		d.At = t.Format(clockLayout)
	}
	if d.PurgeAfter < d.StaleAfter && at.sound() {
		at.key("purge_after").errorf("is shorter than stale_after; make it at least as long")
	}
}
