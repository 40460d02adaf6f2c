package config

import "strings"

// TLS secures a connection to an internal service. An empty block turns TLS on
// with the system's certificate authorities.
type TLS struct {
	CAFile   string  `yaml:"ca_file" path:"true"`   // The authorities to trust (PEM), instead of the system's.
	CertFile string  `yaml:"cert_file" path:"true"` // The client certificate (PEM).
	KeyFile  string  `yaml:"key_file" path:"true"`  // Its private key (PEM).
	SPIFFE   *SPIFFE `yaml:"spiffe"`                // Take certificates from a SPIFFE Workload API instead of files.
}

// SPIFFE names a Workload API and the peer to expect.
type SPIFFE struct {
	Socket string `yaml:"socket"`                  // The Workload API, such as `unix:///run/spire/agent.sock`. Default: `SPIFFE_ENDPOINT_SOCKET`.
	PeerID string `yaml:"peer_id" required:"true"` // The SPIFFE ID that the server must present.
}

func (*TLS) finish(at place) {
	at.together("cert_file", "key_file")
	at.atMostOne("cert_file", "spiffe")
	at.atMostOne("ca_file", "spiffe")
}

func (s *SPIFFE) finish(at place) {
	if !strings.HasPrefix(s.PeerID, "spiffe://") {
		at.key("peer_id").errorf("%s is not a SPIFFE ID; write it like spiffe://example.org/nats", quote(s.PeerID))
	}
	if s.Socket != "" && !strings.Contains(s.Socket, ":") {
		s.Socket = "unix://" + at.absolute(s.Socket)
	}
}
