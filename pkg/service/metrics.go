package service

import (
	"sync"

	"github.com/prometheus/client_golang/prometheus"
)

// runMetrics are those of one run of a service. They go when it ends, so that a
// copy which is standing by shows no old figures.
type runMetrics struct {
	prometheus.Registerer
	mu         sync.Mutex
	registered []prometheus.Collector
}

func (m *runMetrics) Register(collector prometheus.Collector) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	err := m.Registerer.Register(collector)
	if err == nil {
		m.registered = append(m.registered, collector)
	}
	return err
}

func (m *runMetrics) MustRegister(collectors ...prometheus.Collector) {
	for _, collector := range collectors {
		if err := m.Register(collector); err != nil {
			panic(err)
		}
	}
}

func (m *runMetrics) withdraw() {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, collector := range m.registered {
		m.Unregister(collector)
	}
}
