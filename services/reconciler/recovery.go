package reconciler

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/ledger"
	"github.com/permsync/permsync/pkg/plan"
	"github.com/permsync/permsync/pkg/protocol"
)

func (r *reconciler) copyLedger(bus.Nothing) (protocol.LedgerCopy, error) {
	return protocol.LedgerCopy{Ops: r.book.Ops(), Fault: r.book.faultText()}, nil
}

func (r *reconciler) editEvent(command string, by protocol.Caller, entries int) events.Event {
	return r.event("", events.LedgerEdited, events.LedgerEdit{Command: command, By: by.Name, Entries: entries})
}

func (r *reconciler) replaceLedger(replacement protocol.Replacement) (bus.Nothing, error) {
	b, state := r.book, ledger.New(replacement.Ops...)
	if b.journal == nil || b.fault != nil && !b.damaged() {
		return bus.Nothing{}, bus.Errorf(bus.CodeUnavailable, "the ledger cannot be written: %s", b.faultText())
	}
	// Sightings say what the trail knows, and the trail has moved on since the copy.
	state.Sighted = b.Sighted
	event := r.editEvent(replacement.Command, replacement.Caller, len(state.Grants.Rows()))
	if err := b.journal.Replace(r.life, r.now, state, []events.Event{event}); err != nil {
		r.bookFailed(err)
		return bus.Nothing{}, err
	}
	b.State, b.fault = state, nil
	r.startOver()
	return bus.Nothing{}, nil
}

// startOver reads everything again under the ledger's present pins.
func (r *reconciler) startOver() {
	r.ledgerEdited()
	for _, s := range r.sources {
		clear(s.Selections)
	}
	for _, t := range r.targets {
		clear(t.Rosters)
		t.Catalog = nil
	}
	if r.active() {
		r.readEverything(cause{trigger: triggerCommand})
	}
}

func (r *reconciler) forget(what protocol.Forgetting) (protocol.Forgotten, error) {
	if r.book.fault != nil {
		return protocol.Forgotten{}, r.book.fault
	}
	forgotten := protocol.Forgotten{Grants: []ledger.Grant{}}
	var e entry
	ops := r.book.Ops()
	selected := selector{Forgetting: what, holders: holdersOf(ops, what.Account)}
	for _, op := range ops {
		if !selected.covers(op) {
			continue
		}
		op.Drop = true
		if e.ops = append(e.ops, op); op.Grant != nil {
			forgotten.Grants = append(forgotten.Grants, *op.Grant)
		} else {
			forgotten.Other++
		}
	}
	if len(e.ops) == 0 {
		return forgotten, bus.Errorf(bus.CodeNotFound, "the ledger has nothing of the kind; `permsync ledger list` shows what it has")
	}
	slices.SortFunc(forgotten.Grants, ledger.CompareGrants)
	e.events = append(e.events, r.editEvent("forget", what.Caller, len(forgotten.Grants)))
	if err := r.commit(e); err != nil {
		return forgotten, err
	}
	r.startOver()
	return forgotten, nil
}

// selector picks the rows that `ledger forget` means.
type selector struct {
	protocol.Forgetting
	// holders are the people pinned to the account.
	holders map[ledger.Holder]bool
}

func isAccount(name string, id access.AccountID, login string) bool {
	return strings.EqualFold(name, login) || name == strconv.FormatInt(int64(id), 10)
}

func holdersOf(ops []ledger.Op, account string) map[ledger.Holder]bool {
	holders := map[ledger.Holder]bool{}
	for _, op := range ops {
		if op.Pin != nil && isAccount(account, op.Pin.Account.ID, op.Pin.Account.Login) {
			holders[op.Pin.Holder] = true
		}
	}
	return holders
}

func (s selector) at(place ledger.Place) bool {
	owners := s.Resource == access.Org && place.Resource == access.Owners
	return (s.Target == "" || s.Target == place.Target) && (s.Resource == "" || s.Resource == place.Resource || owners)
}

func (s selector) covers(op ledger.Op) bool {
	wholeTarget := s.Forgetting == protocol.Forgetting{Caller: s.Caller, Target: s.Target}
	switch {
	case s.Group != "":
		return op.Fact != nil && op.Fact.Kind == ledger.GroupName && op.Fact.Key == access.Fold(s.Group)
	case op.Grant != nil:
		grant := op.Grant
		return s.at(grant.Place) && (s.Rule == "" || s.Rule == grant.Rule) && (s.Account == "" || isAccount(s.Account, grant.AccountID, grant.Login))
	case op.Ending != nil:
		return s.Rule == "" && s.at(op.Ending.Place) && (s.Account == "" || s.holders[op.Ending.Holder])
	case !wholeTarget:
		return false
	case op.Pin != nil:
		return op.Pin.Target == s.Target
	case op.Intent != nil:
		return op.Intent.Target == s.Target
	case op.Sighting != nil:
		return op.Sighting.Target == s.Target
	}
	return op.Fact.Scope == s.Target && op.Fact.Kind != ledger.Adopted && op.Fact.Kind != ledger.GroupName
}

func (r *reconciler) adopt(request protocol.Adoption) (protocol.Adopted, error) {
	adopted, err := r.adoptable(request)
	if err != nil || request.Confirm == "" {
		return adopted, err
	}
	if request.Confirm != adopted.Digest {
		return adopted, bus.Errorf(bus.CodeConflict, "the list has changed since it was shown, so nothing was entered; run the command again")
	}
	command := "adopt"
	if request.Import != nil {
		command = "import"
	}
	var e entry
	for _, grant := range adopted.Grants {
		e.ops = append(e.ops, ledger.Op{Grant: &grant})
	}
	if r.book.damaged() {
		_, err = r.replaceLedger(protocol.Replacement{Caller: request.Caller, Command: command, Ops: e.ops})
	} else if len(e.ops) > 0 {
		e.events = append(e.events, r.editEvent(command, request.Caller, len(e.ops)))
		err = r.commit(e)
		r.ledgerEdited()
	}
	adopted.Entered = err == nil
	return adopted, err
}

func (r *reconciler) adoptable(request protocol.Adoption) (protocol.Adopted, error) {
	adopted := protocol.Adopted{Grants: []ledger.Grant{}, Skipped: []plan.Note{}}
	selected := func(rule plan.Rule) bool {
		isOwnerRule := rule.Resource == access.Owners
		return rule.Name == request.Rule && (isOwnerRule || request.Import == nil) || request.Rule == "" && isOwnerRule
	}
	var rules int
	for _, t := range r.targets {
		i := slices.IndexFunc(t.rules, selected)
		if i < 0 {
			continue
		}
		rules++
		grants, problems := plan.Adoptable(r.input(t), selected)
		if len(problems) > 0 {
			return adopted, bus.Errorf("", "nothing was entered, since a read failed: %s", summarize(problems))
		}
		if request.Import != nil {
			grants, adopted.Skipped = r.importable(t, t.rules[i], request.Import)
		}
		adopted.Grants = append(adopted.Grants, grants...)
	}
	if rules == 0 && (request.Rule != "" || !r.book.damaged()) {
		return adopted, bus.Errorf(bus.CodeInvalid, "the config has no such rule; name one with --rule (an owner rule, to import)")
	}
	if rules > 1 && request.Import != nil {
		return adopted, bus.Errorf(bus.CodeInvalid, "several targets have an owner rule; name the one meant with --rule")
	}
	var cells []ledger.Cell
	for _, grant := range adopted.Grants {
		cells = append(cells, grant.Cell)
	}
	adopted.Digest = access.DigestOf(cells)
	return adopted, nil
}

// importable turns another tool's promotions into grants, for those who are still owners.
func (r *reconciler) importable(t *target, rule plan.Rule, promotions []protocol.Promotion) (grants []ledger.Grant, skipped []plan.Note) {
	skipped = []plan.Note{}
	owners, place := t.Rosters[access.Owners].Seats, t.place(access.Owners)
	for _, promotion := range promotions {
		pin := r.book.Pins[ledger.Link{Target: t.Name, Source: rule.Source}][promotion.Person]
		i := slices.IndexFunc(owners, func(owner access.Seat) bool { return strings.EqualFold(owner.Login, promotion.Login) })
		if i < 0 {
			// They may have been renamed since.
			i = slices.IndexFunc(owners, func(owner access.Seat) bool { return owner.ID == pin.Account.ID })
		}
		note := plan.Note{Target: t.Name, Resource: access.Org, Rule: rule.Name, Account: promotion.Login, Person: promotion.Person}
		if i < 0 {
			note.Reason = "no owner has this login"
		} else if _, granted := r.book.Grants[place][owners[i].ID]; granted {
			note.Reason = "already in the ledger"
		} else {
			grants = append(grants, ledger.Grant{
				Cell: ledger.Cell{Place: place, AccountID: owners[i].ID}, Holder: ledger.Holder{Source: rule.Source, Person: promotion.Person},
				Login: owners[i].Login, Role: access.Owner, Before: access.Member, Rule: rule.Name,
				Name: promotion.Name, Email: promotion.Email, At: cmp.Or(promotion.At, r.now),
			})
			continue
		}
		skipped = append(skipped, note)
	}
	return grants, skipped
}
