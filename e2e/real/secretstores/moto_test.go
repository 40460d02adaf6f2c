//go:build real

package secretstores_test

import (
	"context"
	"net"
	"net/http"
	"os/exec"
	"testing"

	"github.com/permsync/permsync/e2e/real/install"
	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/pkg/secrets/awssm"
	"github.com/permsync/permsync/pkg/secrets/storetest"
)

func TestAWSStoreAgainstMoto(t *testing.T) {
	t.Setenv("AWS_EC2_METADATA_DISABLED", "true")
	python, err := install.Python("moto==5.2.5", "flask==3.1.3", "flask-cors==6.0.5")
	if err != nil {
		t.Fatal(err)
	}
	address := rig.FreeAddress(t)
	host, port, _ := net.SplitHostPort(address)
	stop, err := install.Serve(exec.Command(python, "-m", "moto.server", "-H", host, "-p", port), func() bool {
		status, _ := rig.Get("http://" + address + "/moto-api/")
		return status == http.StatusOK
	})
	if err != nil {
		t.Fatal(err)
	}
	defer stop()
	store, err := awssm.New(t.Context(), awssm.Options{
		Region: "eu-west-1", Endpoint: "http://" + address,
		AccessKey: func(context.Context) (id, secret secrets.Secret, err error) {
			return secrets.New("testing"), secrets.New("testing"), nil
		},
	})
	if err != nil {
		t.Fatal(err)
	}
	storetest.Run(t, store)
}
