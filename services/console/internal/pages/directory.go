package pages

import (
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/services/console/internal/web"
)

// cachingSource names the source that fills a tenant's group cache, if one does.
func cachingSource(cfg *config.Config, tenant string) string {
	for _, source := range cfg.SourcesOf(config.Entra) {
		if source.Tenant == tenant && source.Directory != nil {
			return source.Name
		}
	}
	return ""
}

// listing is a list that stands under the cache's summary.
type listing[T any] struct {
	Directory panel[protocol.Directory]
	List      panel[T]
}

func renderListing[T any](s *site, c *web.Call, p page, list func() (T, error)) error {
	if cachingSource(c.Config, c.Tenant) == "" {
		p.template = "uncached"
		return s.render(c, p)
	}
	var data listing[T]
	together(
		func() { data.Directory = load(c, protocol.DescribeDirectory, c.Tenant) },
		func() { data.List.Value, data.List.Err = list() },
	)
	p.Data, p.Refresh, p.status = data, paceOf(data.Directory.Value.LastRun), data.List.status()
	return s.render(c, p)
}

func (s *site) groups(c *web.Call) error {
	return renderListing(s, c, page{template: "groups", Title: "Groups", Section: "groups"}, c.Groups)
}

func (s *site) runs(c *web.Call) error {
	return renderListing(s, c, page{template: "runs", Title: "Group sync runs", Section: "runs"}, c.GroupSyncs)
}

func (s *site) group(c *web.Call) error {
	var group panel[protocol.CachedGroup]
	group.Value, group.Err = c.Group()
	if err := group.refusal(); err != nil {
		return err
	}
	return s.render(c, page{template: "group", Title: "Group", Section: "groups", Refresh: leisurely, Data: group})
}

func (s *site) run(c *web.Call) error {
	var run panel[protocol.GroupSync]
	run.Value, run.Err = c.GroupSync()
	if err := run.refusal(); err != nil {
		return err
	}
	return s.render(c, page{template: "run", Title: "Group sync run", Section: "runs", Refresh: paceOf(&run.Value), Data: run})
}
