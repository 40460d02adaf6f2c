package secretsim

import (
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"sync"
)

const azureToken = "key-vault-access-token"

var azureName = regexp.MustCompile(`^[0-9a-z-]{1,127}$`)

// Azure is Key Vault together with the sign-in endpoints of its tenant. Serve it over TLS.
type Azure struct {
	TenantID, ClientSecret string
	// DenyRecover withholds the permission to recover deleted secrets.
	DenyRecover bool

	mu      sync.Mutex
	secrets map[string]*azureSecret
}

type azureSecret struct {
	value               string
	deleted, recovering bool
}

func (a *Azure) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	authority := "https://" + r.Host + "/" + a.TenantID
	switch {
	case r.URL.Path == "/"+a.TenantID+"/v2.0/.well-known/openid-configuration":
		reply(w, http.StatusOK, object{
			"issuer": authority + "/v2.0", "authorization_endpoint": authority + "/oauth2/v2.0/authorize", "token_endpoint": authority + "/oauth2/v2.0/token",
		})
	case r.URL.Path == "/"+a.TenantID+"/oauth2/v2.0/token":
		if r.PostFormValue("client_secret") != a.ClientSecret {
			reply(w, http.StatusUnauthorized, object{"error": "invalid_client"})
			return
		}
		reply(w, http.StatusOK, object{"access_token": azureToken, "token_type": "Bearer", "expires_in": 3600})
	case r.Header.Get("Authorization") != "Bearer "+azureToken:
		w.Header().Set("WWW-Authenticate", fmt.Sprintf(`Bearer authorization=%q, resource="https://vault.azure.net"`, authority))
		azureError(w, http.StatusUnauthorized, "Unauthorized", "")
	default:
		a.serveVault(w, r)
	}
}

func (a *Azure) serveVault(w http.ResponseWriter, r *http.Request) {
	a.mu.Lock()
	defer a.mu.Unlock()
	collection, rest, _ := strings.Cut(r.URL.Path[1:], "/")
	name, _, _ := strings.Cut(strings.ToLower(rest), "/")
	secret := a.secrets[name]
	switch {
	case !azureName.MatchString(name):
		azureError(w, http.StatusBadRequest, "BadParameter", "")
	case collection == "deletedsecrets":
		a.recover(w, secret)
	case r.Method == http.MethodPut:
		a.put(w, r, name)
	case secret == nil || secret.deleted:
		azureError(w, http.StatusNotFound, "SecretNotFound", "")
	case r.Method == http.MethodDelete:
		secret.deleted = true
		reply(w, http.StatusOK, object{})
	default:
		reply(w, http.StatusOK, object{"value": secret.value})
	}
}

func (a *Azure) recover(w http.ResponseWriter, secret *azureSecret) {
	switch {
	case a.DenyRecover:
		azureError(w, http.StatusForbidden, "Forbidden", "AccessDenied")
	case secret == nil || !secret.deleted:
		azureError(w, http.StatusNotFound, "SecretNotFound", "")
	default:
		secret.deleted, secret.recovering = false, true
		reply(w, http.StatusOK, object{})
	}
}

func (a *Azure) put(w http.ResponseWriter, r *http.Request, name string) {
	var in struct{ Value string }
	switch secret := a.secrets[name]; {
	case json.NewDecoder(r.Body).Decode(&in) != nil:
		azureError(w, http.StatusBadRequest, "BadParameter", "")
	case secret != nil && secret.deleted:
		azureError(w, http.StatusConflict, "Conflict", "ObjectIsDeletedButRecoverable")
	case secret != nil && secret.recovering:
		secret.recovering = false
		azureError(w, http.StatusConflict, "Conflict", "ObjectIsBeingRecovered")
	default:
		if a.secrets == nil {
			a.secrets = map[string]*azureSecret{}
		}
		a.secrets[name] = &azureSecret{value: in.Value}
		reply(w, http.StatusOK, object{"value": in.Value})
	}
}

func azureError(w http.ResponseWriter, status int, code, inner string) {
	reply(w, status, object{"error": object{"code": code, "message": code, "innererror": object{"code": inner}}})
}
