package entrasim

import (
	"net/http"
	"strconv"

	"github.com/permsync/permsync/sandbox/wire"
)

// The application is also a managed identity, served as App Service does it.
// Set IDENTITY_ENDPOINT to the server's URL plus IdentityPath, and IDENTITY_HEADER to IdentityHeader.
const (
	IdentityPath   = "/msi/token"
	IdentityHeader = "sandbox-identity-header"
)

func (s *Server) serveManagedIdentity(w http.ResponseWriter, r *http.Request) {
	defer s.lockForRequest()()
	refuse := func(status int, message string) {
		wire.JSON(w, status, map[string]any{"statusCode": status, "message": message})
	}
	switch resource, client := r.FormValue("resource"), r.FormValue("client_id"); {
	case r.Header.Get("X-Identity-Header") != IdentityHeader:
		refuse(http.StatusUnauthorized, "The identity header is missing or wrong.")
	case resource == "" || client != "" && client != ClientID:
		refuse(http.StatusBadRequest, "No such identity is assigned.")
	default:
		wire.JSON(w, http.StatusOK, map[string]string{
			"access_token": s.issue(resource), "token_type": "Bearer", "resource": resource, "client_id": ClientID,
			"expires_on": strconv.FormatInt(s.clock.Now().Add(tokenLife).Unix(), 10),
		})
	}
}
