//go:build real && linux

package deploy_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/compose-spec/compose-go/v2/types"

	"github.com/permsync/permsync/e2e/deploy"
	"github.com/permsync/permsync/e2e/rig"
)

func TestTheStackOnTheShippedClusterOutlivesANode(t *testing.T) {
	t.Parallel()
	nodes := []string{"nats-1", "nats-2", "nats-3"}
	project := quietSandbox(t)
	for _, name := range nodes {
		node := project.Services["nats"]
		node.Command, node.Environment = []string{"--config", "/etc/nats/cluster.conf"}, types.MappingWithEquals{"NATS_NODE": &name}
		node.Volumes = append(slices.Clone(node.Volumes),
			types.ServiceVolumeConfig{Type: types.VolumeTypeBind, Source: deploy.Path("nats/cluster.conf"), Target: "/etc/nats/cluster.conf"})
		project.Services[name] = node
	}
	s := newStack(t, project)
	s.certify(nodes)
	for _, name := range append(s.services(), "cli") {
		c := s.container(name)
		c.Env["PERMSYNC_NATS_URL"] = s.rewrite(name, "nats://nats-1:4222,nats://nats-2:4222,nats://nats-3:4222")
		const config = "etc/permsync/permsync.yaml"
		c.Write(config, strings.Replace(deploy.Read(t, c.Path(config)), "nats: {", "nats: {replicas: 3, ", 1))
	}
	s.simulateSinks()
	s.up(append(nodes, "sandbox")...)
	s.up(s.services()...)

	s.syncs()
	_, streams := rig.Get(s.url(nodes[0], 8222, "/jsz?streams=true"))
	if !strings.Contains(streams, "PERMSYNC_LEDGER") || !strings.Contains(streams, `"replicas"`) {
		t.Errorf("the ledger is not replicated: %s", streams)
	}
	s.running[nodes[0]].Kill()
	s.syncs()
	for _, node := range nodes {
		s.nothingWasRefused(node)
	}
}

// certify gives the nodes a certificate that is its own authority.
func (s *stack) certify(nodes []string) {
	public, private, err := ed25519.GenerateKey(nil)
	must(s, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true}
	for _, node := range nodes {
		template.IPAddresses = append(template.IPAddresses, net.ParseIP(s.hosts[node]))
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	must(s, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	must(s, err)
	for _, node := range nodes {
		for name, block := range map[string]*pem.Block{
			"route-ca.pem": {Type: "CERTIFICATE", Bytes: certificate}, "route.pem": {Type: "CERTIFICATE", Bytes: certificate},
			"route-key.pem": {Type: "PRIVATE KEY", Bytes: key},
		} {
			s.container(node).Write("etc/nats/"+name, string(pem.EncodeToMemory(block)))
		}
	}
}
