package main

import (
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/grouplabel"
	"github.com/permsync/permsync/pkg/logging"
	"github.com/permsync/permsync/pkg/protocol"
)

// labelPatience keeps a result from waiting long for its labels.
const labelPatience = 5 * time.Second

// display gives text as it is shown: with groups labelled, and unable to act on the terminal.
func (a *app) display(text string) string {
	if a.labels != nil {
		text = a.labels.In(text)
	}
	return logging.Printable(text)
}

// learnLabels looks up the groups that a result names by id. Without a group
// cache the ids stay as they are, and if it cannot be reached they are unresolved.
func (a *app) learnLabels(result any) {
	if a.config == nil {
		return
	}
	tenants := cachedTenants(a.config)
	if len(tenants) == 0 {
		return
	}
	encoded, _ := json.Marshal(result) // what does not encode names no group
	ids := grouplabel.Mentioned(string(encoded))
	if len(ids) == 0 {
		return
	}
	a.labels = &grouplabel.Labels{}
	if a.config.NATS.URL == "" && !bus.HasData(a.config.DataDir) {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), labelPatience)
	defer cancel()
	s, err := a.reachCache(ctx)
	if err != nil {
		a.log.Debug("the group cache cannot be reached", "error", err)
		return
	}
	defer s.Close()
	for _, tenant := range tenants {
		a.labels.Add(grouplabel.Resolve(ctx, s.Conn, tenant, ids...))
	}
}

// reachCache borrows the command's own session if that is still open, since it may hold the data folder.
func (a *app) reachCache(ctx context.Context) (*session, error) {
	if a.joined == nil || a.joined.closed() {
		return a.reach(ctx, protocol.IngestEntra)
	}
	borrowed := &session{Conn: a.joined.Conn}
	if borrowed.runs(ctx, protocol.IngestEntra) {
		return borrowed, nil
	}
	return borrowed, a.startOneShot(ctx, borrowed, servicesNamed(protocol.IngestEntra))
}

func cachedTenants(cfg *config.Config) (tenants []string) {
	for _, source := range cfg.SourcesOf(config.Entra) {
		if source.Directory != nil && !slices.Contains(tenants, source.Tenant) {
			tenants = append(tenants, source.Tenant)
		}
	}
	return tenants
}
