package main

import (
	"slices"
	"strings"

	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/services/appliergithub"
	"github.com/permsync/permsync/services/appliergitlab"
	"github.com/permsync/permsync/services/audit"
	"github.com/permsync/permsync/services/breakglass"
	"github.com/permsync/permsync/services/console"
	"github.com/permsync/permsync/services/ingestentra"
	"github.com/permsync/permsync/services/ingestzitadel"
	"github.com/permsync/permsync/services/notifier"
	"github.com/permsync/permsync/services/reconciler"
	"github.com/permsync/permsync/services/webhooks"
)

// services lists every service in the order of starting. They stop in reverse,
// so that each can finish its work with the help of those before it.
var services = []service.Definition{
	audit.Service,
	notifier.Service,
	ingestentra.Service,
	ingestzitadel.Service,
	appliergithub.Service,
	appliergitlab.Service,
	reconciler.Service,
	breakglass.Service,
	webhooks.Service,
	console.Service,
}

var (
	// readers are the services that read sources and targets, and syncers all that a cycle needs.
	readers = slices.Concat(namesLike("ingest-"), namesLike("applier-"))
	syncers = append([]string{protocol.Audit, protocol.Notifier, protocol.Reconciler}, readers...)
)

func namesLike(prefix string) (names []string) {
	for _, definition := range services {
		if strings.HasPrefix(definition.Name, prefix) {
			names = append(names, definition.Name)
		}
	}
	return names
}

func servicesNamed(names ...string) []service.Definition {
	return slices.DeleteFunc(slices.Clone(services), func(d service.Definition) bool { return !slices.Contains(names, d.Name) })
}
