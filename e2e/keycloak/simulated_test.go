//go:build !real

package keycloak

import (
	"net/http/httptest"
	"testing"

	"github.com/permsync/permsync/sandbox/keycloaksim"
	"github.com/permsync/permsync/sandbox/keycloaksim/keycloaktest"
	"github.com/permsync/permsync/sandbox/mailbox"
)

const checkInterval, shortGrant = "300ms", "4s"

func startServers(t *testing.T) servers {
	keycloak := httptest.NewServer(keycloaksim.New(keycloaksim.Options{ClientID: clientID, ClientSecret: clientSecret}))
	t.Cleanup(keycloak.Close)
	smtp, err := mailbox.Start(mailbox.Options{User: "sync@example.com", Password: "smtp/p@ss:word"})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(smtp.Close)
	return servers{keycloak: keycloaktest.Server{URL: keycloak.URL, ClientID: clientID, ClientSecret: clientSecret}, smtpURL: smtp.URL(), mail: smtp.Messages}
}
