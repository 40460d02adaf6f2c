package config

import (
	"crypto/ed25519"
	"encoding/base64"
	"regexp"
	"time"

	"github.com/permsync/permsync/pkg/secrets"
)

// Audit says how the trail is signed, kept and forwarded.
type Audit struct {
	SigningKey secrets.Ref   `yaml:"signing_key"`                        // The Ed25519 key that signs checkpoints. Made in `data_dir` if left out.
	FormerKeys []string      `yaml:"former_keys"`                        // The public keys that signed the trail before `signing_key` was changed, in base64.
	Retention  time.Duration `yaml:"retention" default:"2557d" min:"1d"` // How long events are kept. The default is seven years.
	Kafka      *Kafka        `yaml:"kafka"`                              // Forward every event to Kafka.
	Loki       *Loki         `yaml:"loki"`                               // Forward every event to Loki.
}

// Kafka is a sink for the trail.
type Kafka struct {
	Brokers []string `yaml:"brokers" required:"true"`               // Brokers to start from, as `host:port`.
	Topic   string   `yaml:"topic" default:"audit.permission_sync"` // The topic.
	TLS     *TLS     `yaml:"tls"`                                   // TLS to the brokers.
	SASL    *SASL    `yaml:"sasl"`                                  // Sign in with a name and password.
}

// SASL is a Kafka credential.
type SASL struct {
	Mechanism string      `yaml:"mechanism" required:"true" enum:"plain,scram-sha-256,scram-sha-512"` // The mechanism that the brokers offer.
	Username  string      `yaml:"username" required:"true"`                                           // The user.
	Password  secrets.Ref `yaml:"password" required:"true"`                                           // That user's password.
}

// Loki is a sink for the trail.
type Loki struct {
	URL          string      `yaml:"url" required:"true"` // The server.
	Tenant       string      `yaml:"tenant"`              // Sent as `X-Scope-OrgID`.
	Username     string      `yaml:"username"`            // The user, for basic authentication.
	Password     secrets.Ref `yaml:"password"`            // That user's password.
	Token        secrets.Ref `yaml:"token"`               // A bearer token, instead of a user and password.
	TLS          *TLS        `yaml:"tls"`                 // Authorities to trust, and a client certificate.
	InsecureHTTP bool        `yaml:"insecure_http"`       // Allow plain `http://` to a host other than loopback.
}

var kafkaTopic = regexp.MustCompile(`^[A-Za-z0-9._-]{1,249}$`)

// lokiTenant is what Loki allows in a tenant's name.
var lokiTenant = regexp.MustCompile(`^[A-Za-z0-9!_.*'()-]{0,150}$`)

func (a *Audit) finish(at place) {
	for i, key := range a.FormerKeys {
		if raw, err := base64.StdEncoding.DecodeString(key); err != nil || len(raw) != ed25519.PublicKeySize {
			at.key("former_keys").index(i).errorf("is not a public key; give the 44 characters that `permsync audit key` printed")
		}
	}
}

func (k *Kafka) finish(at place) {
	if len(k.Brokers) == 0 {
		at.key("brokers").errorf(`is empty; list at least one, like ["kafka:9092"]`)
	}
	for i, broker := range k.Brokers {
		at.key("brokers").index(i).checkHostPort(broker, "kafka:9092")
	}
	if !kafkaTopic.MatchString(k.Topic) {
		at.key("topic").errorf("%s is not a Kafka topic; use up to 249 letters, digits, dots, - and _", quote(k.Topic))
	}
}

func (l *Loki) finish(at place) {
	at.key("url").checkBaseURL(&l.URL, l.InsecureHTTP)
	if !lokiTenant.MatchString(l.Tenant) {
		at.key("tenant").errorf("%s is not a Loki tenant; use up to 150 letters, digits, dots, - and _", quote(l.Tenant))
	}
	at.together("username", "password")
	at.atMostOne("username", "token")
}
