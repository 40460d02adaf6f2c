// Package keycloak tests tenants through the binary. The same tests run against
// the simulator, and under the build tag "real" against Keycloak and aiosmtpd.
package keycloak
