package config

import "strings"

// Listen holds the addresses of the three HTTP listeners.
type Listen struct {
	Console  string `yaml:"console" default:"127.0.0.1:8080"`  // The web console and the API. `PERMSYNC_LISTEN_CONSOLE` overrides it.
	Webhooks string `yaml:"webhooks" default:"127.0.0.1:8081"` // Webhook deliveries. `PERMSYNC_LISTEN_WEBHOOKS` overrides it.
	Metrics  string `yaml:"metrics" default:"127.0.0.1:9464"`  // `/metrics`, `/healthz` and `/readyz`. `PERMSYNC_LISTEN_METRICS` overrides it.
}

func (l *Listen) finish(at place) {
	usedBy := map[string]string{}
	for _, listener := range []struct {
		key     string
		address *string
	}{{"console", &l.Console}, {"webhooks", &l.Webhooks}, {"metrics", &l.Metrics}} {
		key := at.key(listener.key).override("PERMSYNC_LISTEN_"+strings.ToUpper(listener.key), listener.address)
		address := *listener.address
		key.checkHostPort(address, "127.0.0.1:8080")
		if other, taken := usedBy[address]; taken && !strings.HasSuffix(address, ":0") {
			key.errorf("%s is also the address of listen.%s; give each listener its own port", address, other)
		}
		usedBy[address] = listener.key
	}
}
