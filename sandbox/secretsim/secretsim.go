// Package secretsim simulates AWS Secrets Manager, Azure Key Vault and HashiCorp
// Vault, as far as tests need them. Each is an http.Handler whose zero value is empty.
package secretsim

import (
	"encoding/json"
	"net/http"
)

func reply(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body)
}

type object = map[string]any
