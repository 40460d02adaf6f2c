//go:build real && linux

package deploy_test

import (
	"testing"

	"github.com/permsync/permsync/e2e/deploy"
	"github.com/permsync/permsync/e2e/real/install"
)

func TestPromtoolAndAmtoolAcceptTheShippedFiles(t *testing.T) {
	t.Parallel()
	promtool, amtool := debianProgram(t, "promtool"), debianProgram(t, "amtool")
	must(t, install.Run(deploy.Path("prometheus"), promtool, "check", "config", "prometheus.yaml"))
	must(t, install.Run(deploy.Path("prometheus"), promtool, "test", "rules", "rules_test.yaml"))
	must(t, install.Run(deploy.Path("alertmanager"), amtool, "check-config", "alertmanager.yaml"))
}
