package config

import (
	"net/url"
	"slices"
	"strings"

	"github.com/permsync/permsync/pkg/secrets"
)

// NATS says how to reach an external cluster. Without a URL the server is embedded.
type NATS struct {
	URL             string      `yaml:"url"`                          // One address, or several with commas between them. `PERMSYNC_NATS_URL` overrides it.
	User            string      `yaml:"user"`                         // The user to connect as. `PERMSYNC_NATS_USER` overrides it.
	Password        secrets.Ref `yaml:"password"`                     // That user's password.
	CredentialsFile string      `yaml:"credentials_file" path:"true"` // A `.creds` file, instead of a user and password.
	Replicas        int         `yaml:"replicas" default:"1" min:"1"` // How many servers keep each stream, up to 5.
	TLS             *TLS        `yaml:"tls"`                          // TLS to the cluster.
}

const maxReplicas = 5

func (n *NATS) finish(at place) {
	address := at.key("url").override("PERMSYNC_NATS_URL", &n.URL)
	at.key("user").override("PERMSYNC_NATS_USER", &n.User)
	at.together("user", "password")
	at.atMostOne("user", "credentials_file")
	if n.Replicas > maxReplicas {
		at.key("replicas").errorf("JetStream keeps at most %d replicas; use 3 or 5", maxReplicas)
	}
	if n.URL == "" {
		if n.Replicas > 1 {
			at.key("replicas").errorf("the embedded server is a single node; set nats.url to a cluster, or remove replicas")
		}
		return
	}
	for server := range strings.SplitSeq(n.URL, ",") {
		u, err := url.Parse(strings.TrimSpace(server))
		switch {
		case err != nil || u.Hostname() == "" || !slices.Contains([]string{"nats", "tls", "ws", "wss"}, u.Scheme):
			address.errorf("is not a NATS address; write it like nats://nats.example.com:4222")
		case u.User != nil && address.variable == "":
			address.warnf("holds a credential; move it to nats.user and nats.password")
		}
	}
}
