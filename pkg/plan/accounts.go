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

// match is a person's account, or why it is not known.
type match struct {
	// pin is the person's pin, old or new. It is set if they ever had an account.
	pin *ledger.Pin
	// unmatched says why what they claim now names no account.
	unmatched string
	// lookUp is a claim that the target has yet to be asked about.
	lookUp *access.Claim
	// failure is a failed look-up.
	failure string
}

func (m *match) found() bool { return m.unmatched == "" && m.lookUp == nil && m.failure == "" }

// accounts matches people to the accounts of one target.
type accounts struct {
	in      Input
	matches map[ledger.Holder]*match
	pinOps  []ledger.Op

	// The indexes are built on first use: a quiet pass needs none.
	seated map[access.Claim]access.Account
	behind map[string]map[access.AccountID][]access.PersonID
}

func newAccounts(in Input) *accounts {
	return &accounts{in: in, matches: map[ledger.Holder]*match{}, behind: map[string]map[access.AccountID][]access.PersonID{}}
}

func (a *accounts) pins(source string) map[access.PersonID]ledger.Pin {
	return a.in.Ledger.Pins[ledger.Link{Target: a.in.Target.Name, Source: source}]
}

// of matches a person, and pins the match.
func (a *accounts) of(source string, person *access.Person) *match {
	holder := ledger.Holder{Source: source, Person: person.ID}
	if known := a.matches[holder]; known != nil {
		return known
	}
	m := &match{}
	a.matches[holder] = m
	if pin, pinned := a.pins(source)[person.ID]; pinned {
		m.pin = &pin
	}
	claim, unusable := a.in.Target.Accounts[source].claimOf(person)
	if m.unmatched = unusable; unusable != "" || m.pin != nil && pinned(*m.pin, claim) {
		return m
	}
	account, seated := a.seatedAs(claim)
	if !seated {
		answer, asked := a.in.Target.Matches[claim]
		if !asked {
			m.lookUp = &claim
			return m
		}
		if account, m.failure = answer.Account, answer.Error; account.ID == 0 && m.failure == "" {
			m.unmatched = cmp.Or(answer.Reason, fmt.Sprintf("no account has the %s %q", claim.By, claim.Value))
		}
	}
	if m.found() {
		m.pin = a.pin(holder, claim, account, m.pin)
	}
	return m
}

func pinText(claim access.Claim) string { return claim.By + " " + claim.Value }

func pinned(pin ledger.Pin, claim access.Claim) bool {
	by, value, _ := strings.Cut(pin.Text, " ")
	return by == claim.By && value == claim.Value
}

func (a *accounts) pin(holder ledger.Holder, claim access.Claim, account access.Account, old *ledger.Pin) *ledger.Pin {
	pin := &ledger.Pin{Target: a.in.Target.Name, Holder: holder, Text: pinText(claim), Account: account, At: a.in.Now}
	switch {
	case old == nil:
	case old.Account.ID == account.ID:
		pin.At, pin.Former, pin.Vouched = old.At, old.Former, old.Vouched
	case old.Former != account.ID:
		pin.Former = cmp.Or(old.Former, old.Account.ID)
	}
	a.pinOps = append(a.pinOps, ledger.Op{Pin: pin})
	if index := a.behind[holder.Source]; index != nil {
		index[account.ID] = append(index[account.ID], holder.Person)
	}
	return pin
}

// seatedAs finds an account in the rosters, which saves a request for each member.
func (a *accounts) seatedAs(claim access.Claim) (access.Account, bool) {
	if claim.By == "username" {
		claim.By = "login"
	}
	if claim.By != "login" && claim.By != "id" {
		return access.Account{}, false
	}
	if a.seated == nil {
		a.indexSeats()
	}
	account, ok := a.seated[claim]
	return account, ok
}

func (a *accounts) indexSeats() {
	a.seated = map[access.Claim]access.Account{}
	for _, resource := range slices.Sorted(maps.Keys(a.in.Target.Rosters)) {
		if resource.Kind() == access.KindTeam {
			continue // its members are the organization's
		}
		roster := a.in.Target.Rosters[resource]
		for _, seat := range slices.Concat(roster.Inherited, roster.Seats) {
			a.seated[access.Claim{By: "login", Value: access.Fold(seat.Login)}] = seat.Account
			a.seated[access.Claim{By: "id", Value: strconv.FormatInt(int64(seat.ID), 10)}] = seat.Account
		}
	}
}

// pinOf returns the person's pin as this pass leaves it.
func (a *accounts) pinOf(holder ledger.Holder) (ledger.Pin, bool) {
	if m := a.matches[holder]; m != nil && m.pin != nil {
		return *m.pin, true
	}
	pin, ok := a.pins(holder.Source)[holder.Person]
	return pin, ok
}

// peopleBehind lists a source's people who are pinned to the account or, having
// no pin, claim it.
func (a *accounts) peopleBehind(source string, account access.AccountID) []access.PersonID {
	if a.behind[source] == nil {
		a.behind[source] = a.indexPeople(source)
	}
	people := slices.DeleteFunc(slices.Clone(a.behind[source][account]), func(person access.PersonID) bool {
		pin, ok := a.pinOf(ledger.Holder{Source: source, Person: person})
		return ok && pin.Account.ID != account
	})
	slices.Sort(people)
	return slices.Compact(people)
}

func (a *accounts) indexPeople(source string) map[access.AccountID][]access.PersonID {
	index := map[access.AccountID][]access.PersonID{}
	pins := a.pins(source)
	for person, pin := range pins {
		index[pin.Account.ID] = append(index[pin.Account.ID], person)
	}
	for _, op := range a.pinOps {
		if op.Pin.Source == source {
			index[op.Pin.Account.ID] = append(index[op.Pin.Account.ID], op.Pin.Person)
		}
	}
	if a.in.Sources[source] == nil {
		return index
	}
	for id, person := range a.in.Sources[source].People {
		if _, pinned := pins[id]; pinned {
			continue
		}
		if claim, unusable := a.in.Target.Accounts[source].claimOf(person); unusable == "" {
			if account, ok := a.seatedAs(claim); ok {
				index[account.ID] = append(index[account.ID], id)
			}
		}
	}
	return index
}

// suspicion says why an owner grant to the pinned account needs a second pair of eyes.
func (a *accounts) suspicion(pin ledger.Pin) string {
	if pin.Vouched {
		return ""
	}
	if pin.Former != 0 {
		return fmt.Sprintf("was matched to account %d before, and now names %s", pin.Former, pin.Account.Login)
	}
	for _, other := range a.peopleBehind(pin.Source, pin.Account.ID) {
		rival, pinned := a.pinOf(ledger.Holder{Source: pin.Source, Person: other})
		if pinned && other != pin.Person && !rival.At.After(pin.At) {
			return fmt.Sprintf("names the account %s, which is pinned to person %s", pin.Account.Login, other)
		}
	}
	return ""
}

// untouchable says why the account is never changed, if that is so.
func (a *accounts) untouchable(account access.Account) string {
	target := a.in.Target
	if account.ID == target.Self {
		return "permsync acts as this account"
	}
	id := strconv.FormatInt(int64(account.ID), 10)
	for _, name := range target.Protect {
		pin, _ := a.in.Ledger.Fact(ledger.Protected, target.Name, access.Fold(name))
		if strings.EqualFold(name, account.Login) || name == id || pin.Value == id {
			return "protected"
		}
	}
	return ""
}
