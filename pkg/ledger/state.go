package ledger

import (
	"maps"
	"slices"

	"github.com/permsync/permsync/pkg/access"
)

// Format is the version of the JSON form of an [Op].
const Format = 1

// Op puts one row in the ledger, drops one, or with Reset drops them all.
// Applying an op twice is the same as applying it once.
type Op struct {
	Reset    bool      `json:"reset,omitempty"`
	Drop     bool      `json:"drop,omitempty"`
	Grant    *Grant    `json:"grant,omitempty"`
	Pin      *Pin      `json:"pin,omitempty"`
	Ending   *Ending   `json:"ending,omitempty"`
	Intent   *Intent   `json:"intent,omitempty"`
	Fact     *Fact     `json:"fact,omitempty"`
	Sighting *Sighting `json:"sighting,omitempty"`
}

// Link is a source as it feeds a target.
type Link struct{ Target, Source string }

// Topic is the facts of one kind in one scope.
type Topic struct {
	Kind  FactKind
	Scope string
}

// Table holds rows in shelves, so that one resource's are found without a scan.
type Table[Shelf, Key comparable, Row any] map[Shelf]map[Key]Row

func (t Table[Shelf, Key, Row]) edit(shelf Shelf, key Key, row Row, drop bool) {
	if drop {
		delete(t[shelf], key)
		if len(t[shelf]) == 0 {
			delete(t, shelf)
		}
		return
	}
	if t[shelf] == nil {
		t[shelf] = map[Key]Row{}
	}
	t[shelf][key] = row
}

// Rows returns every row, in no order.
func (t Table[Shelf, Key, Row]) Rows() []Row {
	var rows []Row
	for _, shelf := range t {
		rows = slices.AppendSeq(rows, maps.Values(shelf))
	}
	return rows
}

// State is the whole ledger. Read its tables freely; change it only by Apply.
type State struct {
	Grants  Table[Place, access.AccountID, Grant]
	Pins    Table[Link, access.PersonID, Pin]
	Endings Table[Place, Holder, Ending]
	// Intents is shelved by target.
	Intents Table[string, Cell, Intent]
	Facts   Table[Topic, string, Fact]
	Sighted map[Place]access.Seats
}

// New returns the ledger that the ops make.
func New(ops ...Op) *State {
	s := &State{
		Grants:  Table[Place, access.AccountID, Grant]{},
		Pins:    Table[Link, access.PersonID, Pin]{},
		Endings: Table[Place, Holder, Ending]{},
		Intents: Table[string, Cell, Intent]{},
		Facts:   Table[Topic, string, Fact]{},
		Sighted: map[Place]access.Seats{},
	}
	s.Apply(ops...)
	return s
}

// Apply changes the ledger.
func (s *State) Apply(ops ...Op) {
	for _, op := range ops {
		switch {
		case op.Reset:
			*s = *New()
		case op.Grant != nil:
			s.Grants.edit(op.Grant.Place, op.Grant.AccountID, *op.Grant, op.Drop)
		case op.Pin != nil:
			s.Pins.edit(Link{op.Pin.Target, op.Pin.Source}, op.Pin.Person, *op.Pin, op.Drop)
		case op.Ending != nil:
			s.Endings.edit(op.Ending.Place, op.Ending.Holder, *op.Ending, op.Drop)
		case op.Intent != nil:
			s.Intents.edit(op.Intent.Target, op.Intent.Cell, *op.Intent, op.Drop)
		case op.Fact != nil:
			s.Facts.edit(Topic{op.Fact.Kind, op.Fact.Scope}, op.Fact.Key, *op.Fact, op.Drop)
		case op.Sighting != nil:
			s.sight(*op.Sighting, op.Drop)
		}
	}
}

func (s *State) sight(sighting Sighting, drop bool) {
	if drop {
		delete(s.Sighted, sighting.Place)
		return
	}
	seats := s.Sighted[sighting.Place]
	if len(seats) == 0 {
		seats = make(access.Seats, 0, len(sighting.Seats))
	}
	for _, seat := range sighting.Seats {
		seats = seats.Set(seat)
	}
	s.Sighted[sighting.Place] = seats
}

// Fact looks up one fact.
func (s *State) Fact(kind FactKind, scope, key string) (Fact, bool) {
	fact, ok := s.Facts[Topic{kind, scope}][key]
	return fact, ok
}

// FactsOn returns the facts of a kind in a scope, by key.
func (s *State) FactsOn(kind FactKind, scope string) map[string]Fact {
	return s.Facts[Topic{kind, scope}]
}

// Ops returns the ops that make this ledger from nothing, in no order.
func (s *State) Ops() []Op {
	var ops []Op
	for _, grant := range s.Grants.Rows() {
		ops = append(ops, Op{Grant: &grant})
	}
	for _, pin := range s.Pins.Rows() {
		ops = append(ops, Op{Pin: &pin})
	}
	for _, ending := range s.Endings.Rows() {
		ops = append(ops, Op{Ending: &ending})
	}
	for _, intent := range s.Intents.Rows() {
		ops = append(ops, Op{Intent: &intent})
	}
	for _, fact := range s.Facts.Rows() {
		ops = append(ops, Op{Fact: &fact})
	}
	for place, seats := range s.Sighted {
		ops = append(ops, Op{Sighting: &Sighting{Place: place, Seats: slices.Clone(seats)}})
	}
	return ops
}
