// Package tlsconfig turns a config's tls block into a client's TLS settings.
// Our certificate is taken anew for each connection, so its rotation needs no
// restart. A ca_file is read once.
package tlsconfig

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"time"

	"github.com/spiffe/go-spiffe/v2/spiffeid"
	spiffetls "github.com/spiffe/go-spiffe/v2/spiffetls/tlsconfig"
	"github.com/spiffe/go-spiffe/v2/workloadapi"

	"github.com/permsync/permsync/pkg/config"
)

const firstIdentityTimeout = 30 * time.Second

// Client returns nil for a nil block. A SPIFFE identity is kept fresh until ctx ends.
func Client(ctx context.Context, block *config.TLS) (*tls.Config, error) {
	switch {
	case block == nil:
		return nil, nil
	case block.SPIFFE != nil:
		return fromWorkloadAPI(ctx, block.SPIFFE)
	}
	settings := &tls.Config{MinVersion: tls.VersionTLS12}
	if block.CAFile != "" {
		authorities, err := os.ReadFile(block.CAFile)
		if err != nil {
			return nil, fmt.Errorf("read ca_file: %w", err)
		}
		settings.RootCAs = x509.NewCertPool()
		if !settings.RootCAs.AppendCertsFromPEM(authorities) {
			return nil, fmt.Errorf("ca_file %s holds no PEM certificate", block.CAFile)
		}
	}
	if block.CertFile == "" {
		return settings, nil
	}
	settings.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
		pair, err := tls.LoadX509KeyPair(block.CertFile, block.KeyFile)
		if err != nil {
			return nil, fmt.Errorf("load cert_file %s and its key: %w", block.CertFile, err)
		}
		return &pair, nil
	}
	_, err := settings.GetClientCertificate(nil)
	return settings, err
}

func fromWorkloadAPI(ctx context.Context, block *config.SPIFFE) (*tls.Config, error) {
	peer, err := spiffeid.FromString(block.PeerID)
	if err != nil {
		return nil, fmt.Errorf("peer_id %q: %w", block.PeerID, err)
	}
	var options []workloadapi.X509SourceOption
	if block.Socket != "" {
		options = append(options, workloadapi.WithClientOptions(workloadapi.WithAddr(block.Socket)))
	}
	first, cancel := context.WithTimeout(ctx, firstIdentityTimeout)
	defer cancel()
	source, err := workloadapi.NewX509Source(first, options...)
	if err != nil {
		return nil, fmt.Errorf("get an identity from the SPIFFE Workload API: %w", err)
	}
	context.AfterFunc(ctx, func() { _ = source.Close() })
	return spiffetls.MTLSClientConfig(source, source, spiffetls.AuthorizeID(peer)), nil
}
