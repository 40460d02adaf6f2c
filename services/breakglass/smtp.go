package breakglass

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"maps"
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
		"from": from.Address, "fromDisplayName": from.Name, "auth": "false",
	}
	if password, ok := server.User.Password(); ok {
		k.env.Secrets.Hide(secrets.New(password))
		settings["auth"], settings["user"], settings["password"] = "true", server.User.Username(), password
	}
	return settings, nil
}

// mailAccount identifies a mail server and the login to it. It is a hash because some providers' user names are tokens.
func mailAccount(settings map[string]string) string {
	return fmt.Sprintf("%x", sha256.Sum256([]byte(settings["user"]+"@"+settings["host"]+":"+settings["port"])))
}

// keepMailServer carries a new password or server in smtp_url over to the realm,
// whose copy would otherwise fail at the next forgotten password. Keycloak does
// not show the password that it has, so each start hands it over once more.
// A realm whose admins have chosen a server of their own keeps it.
func (t *tenant) keepMailServer(ctx context.Context) error {
	if t.MailAccount == "" {
		return nil
	}
	want, err := t.smtpSettings(ctx)
	if err != nil || maps.Equal(want, t.slot.mailServer) {
		return err
	}
	realm, err := t.realm.Settings(ctx)
	if err != nil {
		return err
	}
	if account := mailAccount(realm.SMTP); account == t.MailAccount || account == mailAccount(want) {
		if err := t.updateMailServer(ctx, realm.SMTP, want); err != nil {
			return fmt.Errorf("update the realm's mail server: %w", err)
		}
	}
	t.MailAccount, t.slot.mailServer = mailAccount(want), want
	return nil
}

// updateMailServer leaves the sender as the realm has it.
func (t *tenant) updateMailServer(ctx context.Context, have, want map[string]string) error {
	next := maps.Clone(have)
	for _, key := range []string{"host", "port", "ssl", "starttls", "auth", "user", "password"} {
		if next[key] = want[key]; want[key] == "" {
			delete(next, key)
		}
	}
	if maps.Equal(next, have) {
		return nil
	}
	return t.realm.SetMailServer(ctx, next)
}
