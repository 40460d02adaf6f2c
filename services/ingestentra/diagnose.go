package ingestentra

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/grouplabel"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/source"
	"github.com/permsync/permsync/services/ingestentra/internal/graph"
	"github.com/permsync/permsync/services/ingestentra/internal/subscription"
)

// nobody is an id that names nothing. Graph checks permission before it says so.
const nobody = "ffffffff-ffff-4fff-bfff-ffffffffffff"

// diagnosis is doctor's look at one source.
type diagnosis struct {
	*reader
	env       *service.Env
	selectors []access.Selector
	findings  []protocol.Finding
}

func diagnose(ctx context.Context, env *service.Env, r *reader) []protocol.Finding {
	d := &diagnosis{reader: r, env: env, selectors: selectorsOf(env.Config, r.source.Name)}
	// A permission that was just granted shows only in a new token.
	r.graph.ForgetToken()
	if err := r.graph.SignIn(ctx); err != nil {
		d.fail("sign in", err.Error())
		return d.findings
	}
	d.note("sign in", protocol.Passed, "to directory "+r.source.TenantID, "")
	d.checkCertificate(ctx)
	d.checkPermissions(ctx)
	d.checkClientState(ctx)
	d.checkRules(ctx)
	return d.findings
}

func selectorsOf(cfg *config.Config, source string) []access.Selector {
	var selectors []access.Selector
	for _, rule := range cfg.Rules {
		if from := rule.From; from.Source == source {
			selectors = append(selectors, access.Selector{Group: from.Group, Prefix: from.GroupPrefix, Exclude: from.Exclude, PIM: from.PIM})
			if from.Within != "" {
				selectors = append(selectors, access.Selector{Group: from.Within})
			}
		}
	}
	return selectors
}

func (d *diagnosis) note(check string, verdict protocol.Verdict, detail, fix string) {
	d.add(protocol.Finding{Subject: d.source.Name, Check: check, Verdict: verdict, Detail: detail, Fix: fix})
}

func (d *diagnosis) fail(check, message string) { d.add(source.Failure(d.source.Name, check, message)) }

func (d *diagnosis) add(finding protocol.Finding) {
	if !slices.Contains(d.findings, finding) {
		d.findings = append(d.findings, finding)
	}
}

func (d *diagnosis) checkCertificate(ctx context.Context) {
	if expires, ok := d.graph.CertificateExpiry(ctx); ok {
		fix := "upload a new certificate to the application, and put it in " + string(d.source.Certificate)
		d.add(source.Expiry(d.source.Name, "certificate", expires, d.env.Clock.Now(), fix))
	}
}

func (d *diagnosis) checkClientState(ctx context.Context) {
	if !subscription.Wanted(d.source) {
		return
	}
	if _, err := subscription.ClientState(ctx, d.env, d.source); err != nil {
		d.fail("webhook secret", err.Error())
	}
}

func (d *diagnosis) uses(feature graph.Feature) bool {
	switch feature {
	case graph.Extensions:
		return d.matchesBy(func(a attribute) bool { return a.isExtension() && !a.isSecurity() })
	case graph.SecurityAttributes:
		return d.matchesBy(attribute.isSecurity)
	case graph.PIM:
		return slices.ContainsFunc(d.selectors, func(s access.Selector) bool { return s.PIM })
	case graph.Subscriptions:
		return subscription.Wanted(d.source)
	case graph.Directory:
		return d.source.Directory != nil
	}
	return len(d.selectors) > 0
}

func (d *diagnosis) matchesBy(kind func(attribute) bool) bool {
	return slices.ContainsFunc(d.env.Config.AttributesOf(d.source.Name), func(name string) bool { return kind(attributeNamed(name)) })
}

func (d *diagnosis) checkPermissions(ctx context.Context) {
	var needed []string
	purposes := map[string][]string{}
	for _, call := range graph.Calls {
		if !d.uses(call.Feature) {
			continue
		}
		for _, permission := range call.Permissions {
			if purposes[permission] == nil {
				needed = append(needed, permission)
			}
			purposes[permission] = append(purposes[permission], call.Purpose)
		}
	}
	for _, permission := range needed {
		check, detail := "permission "+permission, "needed to "+strings.Join(purposes[permission], ", ")
		switch err := d.try(ctx, permission); {
		case graph.StatusOf(err) == http.StatusForbidden:
			d.note(check, protocol.Failed, detail, graph.Grant(permission))
		case err != nil && graph.StatusOf(err) != http.StatusBadRequest && !graph.NotFound(err):
			d.fail(check, err.Error())
		case d.graph.Lacks(ctx, permission):
			d.note(check, verdictWithout(permission), "not in the token, and "+detail, graph.Grant(permission))
		default:
			d.note(check, protocol.Passed, detail, "")
		}
	}
}

// verdictWithout judges a permission that the token lacks although its trial
// passed. A directory role can do that, but no read can try out a subscription,
// and custom security attributes that may not be read only look unset.
func verdictWithout(permission string) protocol.Verdict {
	if permission == graph.GroupRead || permission == graph.SecurityAttributeRead {
		return protocol.Failed
	}
	return protocol.Warned
}

// try makes a call that is refused without the permission, if there is one that
// works whether or not any group has members.
func (d *diagnosis) try(ctx context.Context, permission string) (err error) {
	switch permission {
	case graph.UserRead:
		err = d.checkAbsent(ctx, nobody, nobody)
	case graph.PIMRead:
		_, err = d.listAssignments(ctx, nobody)
	case graph.GroupMemberRead, graph.GroupRead:
		_, err = graph.GetPage[group](ctx, d.graph, graph.Request{Call: graph.FindGroups, Select: groupFields, Top: "1"})
	}
	return err
}

func (d *diagnosis) checkRules(ctx context.Context) {
	attributes := d.env.Config.AttributesOf(d.source.Name)
	snapshot, err := d.Read(ctx, access.SourceQuery{Selectors: d.selectors, Attributes: attributes})
	if err != nil {
		d.fail("read groups", err.Error())
		return
	}
	listings := map[access.GroupID]access.Listing{}
	for _, listing := range snapshot.Listings {
		listings[listing.Group] = listing
	}
	for _, selector := range d.selectors {
		d.checkSelection(selector, snapshot.Selections[selector.Key()], listings)
	}
	for _, attribute := range attributes {
		d.add(source.Coverage(d.source.Name, attribute, snapshot.People))
	}
}

func (d *diagnosis) checkSelection(selector access.Selector, selection access.Selection, listings map[access.GroupID]access.Listing) {
	check := "group " + selector.Group
	if selector.Prefix != "" {
		check = "groups " + selector.Prefix + "*"
	}
	if problem := firstProblem(selector, selection, listings); problem != "" {
		d.fail(check, problem)
		return
	}
	for _, g := range selection.Groups {
		if seen, _ := d.visibilityOf(g.ID); seen.openToAll() {
			d.note("visibility of group "+string(g.ID), protocol.Warned, "it is public, so anyone in the directory may join it", "make it private, or use a security group")
		}
	}
	if selector.Prefix != "" {
		d.checkPrefix(check, len(selection.Groups))
		return
	}
	id := selection.Groups[0].ID
	detail := fmt.Sprintf("members: %d", len(listings[id].Members))
	if grouplabel.IsID(selector.Group) {
		d.note(check, protocol.Passed, detail, "")
		return
	}
	d.note(check, protocol.Warned, detail+", but it is given by name, and anyone who may create a group can use that name",
		"write its object id in the rule: "+string(id))
}

func (d *diagnosis) checkPrefix(check string, groups int) {
	if groups == 0 {
		d.note(check, protocol.Warned, "no group's name starts with that", "check group_prefix")
		return
	}
	d.note(check, protocol.Passed, fmt.Sprintf("groups: %d", groups), "")
}

func firstProblem(selector access.Selector, selection access.Selection, listings map[access.GroupID]access.Listing) string {
	for _, g := range selection.Groups {
		switch listing := listings[g.ID]; {
		case g.Gone:
			return "no group has that id; copy the object id from the group's overview page"
		case g.Error != "":
			return g.Error
		case listing.Error != "":
			return listing.Error
		case selector.PIM && listing.ActivationsError != "":
			return listing.ActivationsError
		}
	}
	return selection.Error
}
