package reconciler

import (
	"errors"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/ledger"
	"github.com/permsync/permsync/pkg/ledger/journal"
	"github.com/permsync/permsync/pkg/protocol"
)

const reopenInterval = time.Second

// book is the ledger, and the means to change it.
type book struct {
	*ledger.State
	// conn is nil in a preview, whose changes stay in memory.
	conn    *bus.Conn
	journal *journal.Journal
	// fault says why nothing can be recorded, and so nothing changed.
	fault    error
	reopenAt time.Time
}

func (b *book) preview() bool  { return b.conn == nil }
func (b *book) damaged() bool  { return errors.Is(b.fault, journal.ErrDamaged) }
func (b *book) replaced() bool { return bus.IsConflict(b.fault) }

func (b *book) faultText() string {
	if b.fault == nil {
		return ""
	}
	return b.fault.Error()
}

// openBook fails only for a ledger that must not be touched. With any other
// fault the reconciler runs, changes nothing, and says why.
func (r *reconciler) openBook() error {
	b := r.book
	if b.preview() {
		return nil
	}
	opened, state, err := journal.Open(r.life, b.conn)
	b.journal, b.fault, b.reopenAt = opened, err, r.Clock.Now().Add(reopenInterval)
	if err == nil {
		b.State = state
		return nil
	}
	if b.State == nil || b.damaged() {
		b.State = ledger.New()
	}
	if errors.Is(err, journal.ErrNewer) {
		return err
	}
	return nil
}

func (r *reconciler) reopenBook() {
	b := r.book
	if b.fault == nil || b.damaged() || b.preview() || !r.due(b.reopenAt) {
		return
	}
	if err := r.openBook(); err != nil || b.fault != nil {
		r.due(b.reopenAt)
		return
	}
	r.Log.Info("the ledger can be written again")
	r.ledgerEdited()
}

// ledgerEdited has every target planned afresh.
func (r *reconciler) ledgerEdited() {
	for _, t := range r.targets {
		t.dirty, t.reusable = true, false
		clear(t.sighted)
	}
}

// entry is what goes into the ledger and the trail as one.
type entry struct {
	ops    []ledger.Op
	events []events.Event
}

func (e *entry) put(fact ledger.Fact)  { e.ops = append(e.ops, ledger.Op{Fact: &fact}) }
func (e *entry) drop(fact ledger.Fact) { e.ops = append(e.ops, ledger.Op{Drop: true, Fact: &fact}) }

// putPassing puts a fact that runs out, and clears away those of its kind that have.
func (r *reconciler) putPassing(e *entry, fact ledger.Fact) {
	for _, old := range r.book.FactsOn(fact.Kind, fact.Scope) {
		if !old.Holds(r.now) {
			e.drop(old)
		}
	}
	e.put(fact)
}

func (r *reconciler) event(tenant string, eventType events.Type, data any) events.Event {
	return events.New(protocol.Reconciler, eventType, r.now, data).ForTenant(tenant)
}

// commit returns nil once the entry is durable.
func (r *reconciler) commit(e entry) error {
	b := r.book
	if b.fault != nil || len(e.ops)+len(e.events) == 0 {
		return b.fault
	}
	if b.preview() {
		b.Apply(e.ops...)
		return nil
	}
	err := b.journal.Commit(r.life, r.now, e.ops, e.events)
	if err == nil {
		b.Apply(e.ops...)
		if err := b.journal.Compact(r.life, b.State); err != nil {
			r.bookFailed(err)
		}
		return nil
	}
	r.bookFailed(err)
	return err
}

func (r *reconciler) bookFailed(err error) {
	r.Log.Error("nothing will be changed until the ledger can be written", "error", err)
	r.book.fault, r.book.reopenAt = err, r.Clock.Now().Add(reopenInterval)
	r.due(r.now.Add(time.Millisecond))
	r.ledgerEdited()
}
