//go:build bench

package bench

import (
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/sandbox/keycloaksim"
	"github.com/permsync/permsync/sandbox/secretsim"
)

func BenchmarkIdleWithEveryService(b *testing.B) {
	r := company(b, size{500, 10, 50})
	keycloak := httptest.NewServer(keycloaksim.New(keycloaksim.Options{ClientID: "permsync", ClientSecret: "keycloak-secret"}))
	b.Cleanup(keycloak.Close)
	vault := httptest.NewServer(&secretsim.Vault{Token: "vault-token"})
	b.Cleanup(vault.Close)
	r.Secrets["KEYCLOAK_SECRET"], r.Secrets["VAULT_TOKEN"], r.Secrets["CONSOLE_TOKEN"] = "keycloak-secret", "vault-token", "a-console-token-for-the-benchmark"
	r.Env["SMTP_URL"] = "smtp://" + rig.FreeAddress(b)
	r.Settings["corp.directory"] = `{at: "02:00"}`
	configure(r,
		`console: {tokens: [{name: bench, token: "env:CONSOLE_TOKEN", role: readonly}]}`,
		`secret_stores: {vault: {url: "`+vault.URL+`", token: "env:VAULT_TOKEN"}}`,
		`breakglass: {store: vault, smtp_url: "env:SMTP_URL", from: accounts@example.com,`,
		`  keycloak: {url: "`+keycloak.URL+`", client_id: permsync, client_secret: "env:KEYCLOAK_SECRET"}}`)
	watchIdle(b, r, "idle, all ten services, 500 members")
}

func BenchmarkIdleAtTheUsualSize(b *testing.B) {
	watchIdle(b, company(b, usual), "idle, reading 5,000 members every 30 s")
}

func watchIdle(b *testing.B, r *rig.Rig, work string) {
	slow(r, *latency)
	instance := r.Start()
	r.Apply(0)
	// The first fifth lets the runtime give back what the cold pass took.
	<-time.After(*soak / 5)
	began, used := time.Now(), cpu(b, instance)
	var samples []int
	for range 80 {
		<-time.After(*soak / 100)
		samples = append(samples, memory(instance, "VmRSS"))
	}
	share := 100 * (cpu(b, instance) - used).Seconds() / time.Since(began).Seconds()
	early, late := slices.Max(samples[:40]), slices.Max(samples[40:])
	report(work, max(early, late) < 80 && share < 1, "80 MB, 1% of a core", "%d MB, %.2f%% of a core", max(early, late), share)
	report("  over "+soak.String(), late <= early+early/10, "flat", "at most %d MB in the first half, %d MB in the second", early, late)
}
