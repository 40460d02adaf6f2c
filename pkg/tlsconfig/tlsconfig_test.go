package tlsconfig_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/tlsconfig"
)

// Connections are tested where they are made, with the suite in tlstest.

func TestUnusableSettingsAreNamedAtTheStart(t *testing.T) {
	junk := filepath.Join(t.TempDir(), "junk.pem")
	if err := os.WriteFile(junk, []byte("junk"), 0o600); err != nil {
		t.Fatal(err)
	}
	for want, block := range map[string]*config.TLS{
		"read ca_file":       {CAFile: junk + ".gone"},
		"no PEM certificate": {CAFile: junk},
		"load cert_file":     {CertFile: junk, KeyFile: junk},
		"peer_id":            {SPIFFE: &config.SPIFFE{PeerID: "spiffe://Not Valid"}},
	} {
		if _, err := tlsconfig.Client(t.Context(), block); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if settings, err := tlsconfig.Client(t.Context(), nil); settings != nil || err != nil {
		t.Errorf("no block gives %v and %v", settings, err)
	}
}
