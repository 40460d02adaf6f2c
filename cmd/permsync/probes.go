package main

import (
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/service"
)

// probes is the metrics listener.
type probes struct {
	registry *prometheus.Registry
	// bus is set while the services are started.
	bus atomic.Pointer[bus.Conn]
}

func newProbes() *probes {
	p := &probes{registry: prometheus.NewRegistry()}
	p.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return p
}

func (p *probes) listen(address string, log *slog.Logger) (stop func(), err error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, service.SetupError(fmt.Errorf("%w; choose another address with listen.metrics or PERMSYNC_LISTEN_METRICS", err))
	}
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", promhttp.HandlerFor(p.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 8}))
	routes.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "alive") })
	routes.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if conn := p.bus.Load(); conn == nil || !conn.Connected() {
			http.Error(w, "not started, or not connected to NATS", http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ready")
	})
	server := &http.Server{Handler: routes, ReadTimeout: 10 * time.Second, WriteTimeout: 30 * time.Second, IdleTimeout: 2 * time.Minute, MaxHeaderBytes: 16 << 10}
	go func() { _ = server.Serve(listener) }()
	log.Info("listening", "listener", "metrics", "address", listener.Addr().String())
	return func() { _ = server.Close() }, nil
}
