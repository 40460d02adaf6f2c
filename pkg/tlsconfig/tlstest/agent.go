package tlstest

import (
	"fmt"
	"net"
	"sync/atomic"
	"testing"

	"github.com/spiffe/go-spiffe/v2/proto/spiffe/workload"
	"google.golang.org/grpc"
)

// agent is a SPIFFE Workload API.
type agent struct {
	workload.UnimplementedSpiffeWorkloadAPIServer
	current atomic.Pointer[issued]
}

type issued struct {
	svid     *workload.X509SVID
	replaced chan struct{}
}

// fromAgent is a [supply] that streams identities from a Workload API.
func fromAgent(t *testing.T, trusted identity) (block string, hand func(own identity)) {
	listener, err := net.Listen("tcp", loopback+":0")
	must(t, err)
	a, server := &agent{}, grpc.NewServer()
	workload.RegisterSpiffeWorkloadAPIServer(server, a)
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	block = fmt.Sprintf("{spiffe: {socket: 'tcp://%s', peer_id: 'spiffe://%s/%s'}}", listener.Addr(), trustDomain, serverName)
	return block, func(own identity) {
		svid := &workload.X509SVID{SpiffeId: own.cert.URIs[0].String(), X509Svid: own.cert.Raw, X509SvidKey: own.keyDER(t), Bundle: trusted.cert.Raw}
		if before := a.current.Swap(&issued{svid, make(chan struct{})}); before != nil {
			close(before.replaced)
		}
	}
}

func (a *agent) FetchX509SVID(_ *workload.X509SVIDRequest, stream grpc.ServerStreamingServer[workload.X509SVIDResponse]) error {
	for {
		current := a.current.Load()
		if err := stream.Send(&workload.X509SVIDResponse{Svids: []*workload.X509SVID{current.svid}}); err != nil {
			return err
		}
		select {
		case <-current.replaced:
		case <-stream.Context().Done():
			return nil
		}
	}
}
