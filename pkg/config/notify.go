package config

import (
	"net/mail"

	"github.com/permsync/permsync/pkg/secrets"
)

// Notify says who is told what, and through which channels.
type Notify struct {
	Users           bool        `yaml:"users"`            // Mail people when they become an owner and when that ends.
	Operators       []string    `yaml:"operators"`        // The addresses that get alerts.
	EmailURL        secrets.Ref `yaml:"email_url"`        // An `smtp://` or `smtps://` URL, or an HTTP relay that takes `{recipient, subject, body}`.
	EmailTLS        *TLS        `yaml:"email_tls"`        // A private authority or a client certificate for the mail server or relay.
	From            string      `yaml:"from"`             // The sender of mail that goes by SMTP. Default: the user in `email_url` if that is an address, else `permsync@HOSTNAME`.
	Alertmanager    []string    `yaml:"alertmanager"`     // Alertmanager servers; each gets every alert.
	AlertmanagerTLS *TLS        `yaml:"alertmanager_tls"` // A private authority or a client certificate for them.
	InsecureHTTP    bool        `yaml:"insecure_http"`    // Allow plain `http://` to a host other than loopback.
}

func (n *Notify) finish(at place) {
	if (n.Users || len(n.Operators) > 0) && !at.has("email_url") {
		at.key("email_url").errorf("is needed to send mail; add email_url: env:ALERT_EMAIL_URL, or remove users and operators")
	}
	for i, address := range n.Operators {
		at.key("operators").index(i).checkMailAddress(address)
	}
	at.key("from").checkMailAddress(n.From)
	for i := range n.Alertmanager {
		at.key("alertmanager").index(i).checkBaseURL(&n.Alertmanager[i], n.InsecureHTTP)
	}
}

func (p place) checkMailAddress(address string) {
	if _, err := mail.ParseAddress(address); address != "" && err != nil {
		p.errorf("%s is not one mail address; write it like ops@example.com", quote(address))
	}
}
