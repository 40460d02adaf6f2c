package breakglass

import (
	"cmp"
	"context"
	"fmt"
	"net/mail"
	"net/url"
	"strconv"

	"github.com/permsync/permsync/pkg/secrets"
)

// smtpSettings turns breakglass.smtp_url into a realm's mail settings.
func (k *keeper) smtpSettings(ctx context.Context) (map[string]string, error) {
	value, err := k.env.Secrets.Get(ctx, k.cfg.SMTPURL)
	if err != nil {
		return nil, err
	}
	server, err := url.Parse(value.Reveal())
	if err != nil || server.Hostname() == "" || server.Scheme != "smtp" && server.Scheme != "smtps" {
		return nil, fmt.Errorf("%s is not a mail server's URL; write it like smtp://user:password@mail.example.com:587", k.cfg.SMTPURL)
	}
	from, err := mail.ParseAddress(k.cfg.From)
	if err != nil {
		return nil, err
	}
	implicitTLS, defaultPort := server.Scheme == "smtps", "587"
	if implicitTLS {
		defaultPort = "465"
	}
	settings := map[string]string{
		"host": server.Hostname(), "port": cmp.Or(server.Port(), defaultPort),
		"ssl": strconv.FormatBool(implicitTLS), "starttls": strconv.FormatBool(!implicitTLS),
		"from": from.Address, "fromDisplayName": from.Name,
	}
	if password, ok := server.User.Password(); ok {
		k.env.Secrets.Hide(secrets.New(password))
		settings["auth"], settings["user"], settings["password"] = "true", server.User.Username(), password
	}
	return settings, nil
}

// sameMailServer is false wherever there is a password, since Keycloak does not show the one it has.
func sameMailServer(have, want map[string]string) bool {
	for key, value := range want {
		if have[key] != value {
			return false
		}
	}
	return true
}
