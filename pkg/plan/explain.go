package plan

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/ledger"
)

// Explanation follows one person from a source to their roles on a target. For
// an account with no person behind it, it says what is known of the account.
type Explanation struct {
	Source  string         `json:"source,omitempty"`
	Person  *access.Person `json:"person,omitempty"`
	Target  string         `json:"target"`
	Account access.Account `json:"account,omitzero"`
	Chains  []Chain        `json:"chains"`
}

// Chain is the way by one rule to one resource. It ends where it breaks.
type Chain struct {
	Rule     string          `json:"rule,omitempty"`
	Resource access.Resource `json:"resource"`
	// Role is what the account holds there at present.
	Role  access.Role `json:"role"`
	Steps []Step      `json:"steps"`
}

// Step is one link of a chain.
type Step struct {
	OK   bool   `json:"ok"`
	Text string `json:"text"`
}

func (c *Chain) step(ok bool, format string, args ...any) bool {
	c.Steps = append(c.Steps, Step{OK: ok, Text: fmt.Sprintf(format, args...)})
	return ok
}

// Explain says why whoever has the given login, address or id has or lacks each role.
func Explain(in Input, who string) []Explanation {
	in.Earlier = nil
	e := explainer{pass: newPass(in), planned: Compute(in)}
	who = strings.TrimPrefix(strings.TrimSpace(who), "@")
	accounts := e.accountsNamed(who)
	var explanations []Explanation
	for _, holder := range e.holdersNamed(who, accounts) {
		explanations = append(explanations, e.person(holder))
	}
	for _, account := range accounts {
		if !slices.ContainsFunc(explanations, func(other Explanation) bool { return other.Account.ID == account.ID }) {
			explanation := Explanation{Target: in.Target.Name, Account: account}
			e.addOtherSeats(&explanation, "no person in any source is matched to this account")
			explanations = append(explanations, explanation)
		}
	}
	return explanations
}

type explainer struct {
	*pass
	planned *Plan
}

func isNamed(account access.Account, who string) bool {
	return strings.EqualFold(account.Login, who) || strconv.FormatInt(int64(account.ID), 10) == who
}

func (e explainer) accountsNamed(who string) []access.Account {
	var named access.Seats
	for _, roster := range e.Target.Rosters {
		for _, seat := range roster.Seats {
			if isNamed(seat.Account, who) {
				named = append(named, seat)
			}
		}
	}
	var accounts []access.Account
	for _, seat := range named.Sorted() {
		accounts = append(accounts, seat.Account)
	}
	return accounts
}

func (e explainer) holdersNamed(who string, accounts []access.Account) []ledger.Holder {
	holders := map[ledger.Holder]bool{}
	for _, rule := range e.Rules {
		add := func(person access.PersonID) { holders[ledger.Holder{Source: rule.Source, Person: person}] = true }
		for id, person := range e.Sources[rule.Source].People {
			claim, _ := e.Target.Accounts[rule.Source].claimOf(person)
			names := []string{string(id), person.Username, person.Email, claim.Value}
			if who != "" && slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(name, who) }) {
				add(id)
			}
		}
		for id, pin := range e.accounts.pins(rule.Source) {
			if string(id) == who || isNamed(e.account(pin.Account), who) || slices.ContainsFunc(accounts, func(a access.Account) bool { return a.ID == pin.Account.ID }) {
				add(id)
			}
		}
	}
	return slices.SortedFunc(maps.Keys(holders), compareHolders)
}

func (e explainer) person(holder ledger.Holder) Explanation {
	person := e.Sources[holder.Source].People[holder.Person]
	if person == nil {
		person = &access.Person{ID: holder.Person}
	}
	explanation := Explanation{Source: holder.Source, Person: person, Target: e.Target.Name, Chains: []Chain{}}
	m := e.accounts.of(holder.Source, person)
	if m.pin != nil {
		explanation.Account = e.account(m.pin.Account)
	}
	for _, resource := range e.resources() {
		seat, seated := e.seatIn(resource, explanation.Account.ID)
		for _, f := range e.feeds[resource] {
			// Of a rule's many groups, only those that concern the person are worth a line.
			if f.rule.Source != holder.Source || f.rule.templated() && !seated && f.readable() && !f.listing.has(person.ID) {
				continue
			}
			chain := Chain{Rule: f.rule.Name, Resource: resource, Role: seat.Role}
			if e.entitlement(&chain, f, person) {
				e.matching(&chain, holder, m)
			}
			e.outcome(&chain, explanation)
			explanation.Chains = append(explanation.Chains, chain)
		}
	}
	e.addOtherSeats(&explanation, "no rule from "+holder.Source+" leads here")
	return explanation
}

func (e explainer) entitlement(c *Chain, f *feed, person *access.Person) bool {
	switch {
	case f.problem != nil:
		return c.step(false, "%s cannot be read: %s", f.label(), f.problem.Message)
	case f.group.Gone:
		return c.step(false, "%s no longer exists", f.label())
	case f.unread:
		return c.step(false, "%s has not been read yet", f.label())
	case !f.listing.has(person.ID):
		return c.step(false, "not in %s", f.label())
	case !f.lists(person.ID):
		return c.step(false, "in %s, but not in group %s", f.label(), f.rule.Within.Group)
	}
	var activation *access.Activation
	if current, ok := f.listing.Activations[person.ID]; ok && f.rule.Selector.PIM {
		activation = &current
	}
	c.step(true, "in %s%s", f.label(), describe(activation))
	if person.State == access.Disabled {
		return c.step(false, "disabled in %s", f.rule.Source)
	}
	role, why := f.roleFor(person, "membership")
	if role == access.None {
		return c.step(false, "the rule gives nothing for their roles (%s)", cmp.Or(strings.Join(f.listing.Roles[person.ID], ", "), "none"))
	}
	return c.step(true, "%s gives %s", why, role)
}

func (e explainer) matching(c *Chain, holder ledger.Holder, m *match) {
	switch {
	case m.found():
		c.step(true, "their %s is matched to account %s (%d)", e.Target.Accounts[holder.Source].From, e.account(m.pin.Account).Login, m.pin.Account.ID)
	case m.lookUp != nil:
		c.step(false, "their account has not been looked up yet")
	default:
		c.step(false, "%s", cmp.Or(m.failure, m.unmatched))
	}
}

// outcome adds what the ledger and the plan say of the chain's resource.
func (e explainer) outcome(c *Chain, about Explanation) {
	id := about.Account.ID
	if grant, ok := e.Ledger.Grants[e.place(c.Resource)][id]; ok {
		verb := "granted"
		if grant.Invitations > 0 {
			verb = "invited them as"
		}
		c.step(true, "permsync %s %s at %s, by rule %s", verb, grant.Role, grant.At.UTC().Format("2006-01-02 15:04:05 MST"), grant.Rule)
	} else if c.Role != access.None {
		c.step(true, "holds %s, which permsync did not grant", c.Role)
	}
	if part := e.planned.parts[c.Resource]; part != nil {
		for _, note := range slices.Concat(part.skipped, part.kept) {
			concerned := id != 0 && note.AccountID == id || about.Person != nil && note.Person == about.Person.ID
			if concerned && !slices.ContainsFunc(c.Steps, func(step Step) bool { return step.Text == note.Reason }) {
				c.step(!slices.Contains(part.skipped, note), "%s", note.Reason)
			}
		}
	}
	addChanges := func(changes []Change, ok bool, state string) {
		for _, change := range changes {
			if change.AccountID == id && id != 0 && change.Cell().Resource == c.Resource {
				c.step(ok, "%s: %s to %s (%s)", state, cmp.Or(change.From, "no role"), cmp.Or(change.To, "no role"), change.Reason)
			}
		}
	}
	addChanges(e.planned.Changes, true, "planned")
	for _, hold := range e.planned.Held {
		addChanges(hold.Changes, false, fmt.Sprintf("held by %s as %s", hold.Guard, hold.ID))
	}
}

func (e explainer) addOtherSeats(explanation *Explanation, why string) {
	for _, resource := range slices.Sorted(maps.Keys(e.Target.Rosters)) {
		seat, seated := e.seatIn(resource, explanation.Account.ID)
		if seated && !slices.ContainsFunc(explanation.Chains, func(c Chain) bool { return c.Resource == resource }) {
			chain := Chain{Resource: resource, Role: seat.Role}
			chain.step(false, "%s", why)
			e.outcome(&chain, *explanation)
			explanation.Chains = append(explanation.Chains, chain)
		}
	}
}
