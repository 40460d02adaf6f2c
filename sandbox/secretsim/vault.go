package secretsim

import (
	"crypto/rand"
	"encoding/json"
	"net/http"
	"strings"
	"sync"
	"time"
)

// Vault has a KV version 2 engine at secret/, and the AppRole and Kubernetes
// methods at their usual mounts.
type Vault struct {
	// Token is always valid. Role and Proof are what a login must present: a
	// role id and secret id, or a role and service account token.
	Token, Role, Proof string
	Namespace          string

	mu      sync.Mutex
	leased  string
	secrets map[string]*vaultSecret
}

type vaultSecret struct {
	data    json.RawMessage // nil once deleted
	version int
}

// ExpireLogins ends the token that the last login returned.
func (v *Vault) ExpireLogins() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.leased = ""
}

func (v *Vault) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	v.mu.Lock()
	defer v.mu.Unlock()
	token := r.Header.Get("X-Vault-Token")
	path, isData := strings.CutPrefix(r.URL.Path, "/v1/secret/data/")
	switch {
	case r.Header.Get("X-Vault-Namespace") != v.Namespace:
		vaultError(w, http.StatusForbidden, "permission denied")
	case r.URL.Path == "/v1/auth/approle/login":
		v.login(w, r, "role_id", "secret_id")
	case r.URL.Path == "/v1/auth/kubernetes/login":
		v.login(w, r, "role", "jwt")
	case token == "" || token != v.Token && token != v.leased:
		vaultError(w, http.StatusForbidden, "permission denied")
	case !isData:
		vaultError(w, http.StatusNotFound, "no handler for route")
	case r.Method == http.MethodGet:
		v.read(w, path)
	case r.Method == http.MethodDelete:
		if secret := v.secrets[path]; secret != nil {
			secret.data = nil
		}
		w.WriteHeader(http.StatusNoContent)
	default:
		v.write(w, r, path)
	}
}

func (v *Vault) login(w http.ResponseWriter, r *http.Request, roleKey, proofKey string) {
	var in map[string]string
	if json.NewDecoder(r.Body).Decode(&in) != nil || v.Proof == "" || in[roleKey] != v.Role || in[proofKey] != v.Proof {
		vaultError(w, http.StatusBadRequest, "invalid role or secret ID")
		return
	}
	v.leased = rand.Text()
	reply(w, http.StatusOK, object{"auth": object{"client_token": v.leased, "lease_duration": 3600}})
}

func (v *Vault) read(w http.ResponseWriter, path string) {
	secret := v.secrets[path]
	if secret == nil {
		reply(w, http.StatusNotFound, object{"errors": []string{}})
		return
	}
	status := http.StatusOK
	if secret.data == nil {
		status = http.StatusNotFound
	}
	reply(w, status, object{"data": object{"data": secret.data, "metadata": secret.metadata()}})
}

func (v *Vault) write(w http.ResponseWriter, r *http.Request, path string) {
	var in struct {
		Data    json.RawMessage
		Options struct{ CAS *int }
	}
	if json.NewDecoder(r.Body).Decode(&in) != nil || in.Data == nil {
		vaultError(w, http.StatusBadRequest, "no data provided")
		return
	}
	next := &vaultSecret{data: in.Data, version: 1}
	if current := v.secrets[path]; current != nil {
		next.version += current.version
	}
	if in.Options.CAS != nil && *in.Options.CAS != next.version-1 {
		vaultError(w, http.StatusBadRequest, "check-and-set parameter did not match the current version")
		return
	}
	if v.secrets == nil {
		v.secrets = map[string]*vaultSecret{}
	}
	v.secrets[path] = next
	reply(w, http.StatusOK, object{"data": next.metadata()})
}

func (s *vaultSecret) metadata() object {
	now := time.Now().UTC().Format(time.RFC3339Nano)
	metadata := object{"version": s.version, "created_time": now, "deletion_time": "", "destroyed": false, "custom_metadata": nil}
	if s.data == nil {
		metadata["deletion_time"] = now
	}
	return metadata
}

func vaultError(w http.ResponseWriter, status int, message string) {
	reply(w, status, object{"errors": []string{message}})
}
