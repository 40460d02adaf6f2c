package audit

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"modernc.org/sqlite"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/trail"
)

// indexFile names the schema's version: a release with another one builds its own.
const indexFile = "index-v1.db"

const schema = `
PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL;
PRAGMA cache_size = -32000;
CREATE TABLE IF NOT EXISTS progress (one INTEGER PRIMARY KEY, block INTEGER, hash TEXT);
CREATE TABLE IF NOT EXISTS events (seq INTEGER PRIMARY KEY, block INTEGER, time INTEGER, type TEXT, tenant TEXT, target TEXT);
CREATE INDEX IF NOT EXISTS events_by_time ON events (time);
CREATE TABLE IF NOT EXISTS terms (term TEXT, seq INTEGER, PRIMARY KEY (term, seq)) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS snapshots (block INTEGER PRIMARY KEY, newest INTEGER, seats BLOB);`

// blocksPerCommit bounds the work that an interrupted rebuild loses.
const blocksPerCommit = 512

// The times that fit in the index, as nanoseconds.
var (
	earliest = time.Unix(0, 0).UTC()
	latest   = time.Date(2262, 1, 1, 0, 0, 0, 0, time.UTC)
)

func nanos(at time.Time) int64 {
	switch {
	case at.Before(earliest):
		return -1
	case at.After(latest):
		return latest.UnixNano()
	}
	return at.UnixNano()
}

// index finds events in the stream. It holds nothing that the stream does not,
// and is opened and brought up to date only when it is asked.
type index struct {
	path  string
	store store
	log   *slog.Logger

	mu sync.Mutex
	db *sql.DB
}

var errStaleIndex = errors.New("it belongs to another trail")

// use calls query on an index that has reached end, rebuilding it once if it fails.
func (x *index) use(ctx context.Context, end extent, query func(*sql.DB) error) error {
	x.mu.Lock()
	defer x.mu.Unlock()
	if _, err := os.Stat(x.path); errors.Is(err, fs.ErrNotExist) {
		x.discard()
	}
	err := x.try(ctx, end, query)
	if _, broken := errors.AsType[*sqlite.Error](err); ctx.Err() == nil && (broken || errors.Is(err, errStaleIndex)) {
		x.log.Warn("rebuilding the trail's index", "cause", err)
		x.discard()
		err = x.try(ctx, end, query)
	}
	return err
}

func (x *index) try(ctx context.Context, end extent, query func(*sql.DB) error) error {
	err := x.open(ctx)
	if err == nil {
		err = x.catchUp(ctx, end)
	}
	if err != nil {
		return fmt.Errorf("index the trail in %s: %w", x.path, err)
	}
	return query(x.db)
}

func (x *index) open(ctx context.Context) error {
	if x.db != nil {
		return nil
	}
	if err := os.MkdirAll(filepath.Dir(x.path), 0o700); err != nil {
		return err
	}
	// SQLite gives its other files this one's permissions.
	file, err := os.OpenFile(x.path, os.O_CREATE|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	_ = file.Close()
	db, err := sql.Open("sqlite", "file:"+strings.NewReplacer("%", "%25", "?", "%3f", "#", "%23").Replace(filepath.ToSlash(x.path)))
	if err != nil {
		return err
	}
	db.SetMaxOpenConns(1)
	if _, err := db.ExecContext(ctx, schema); err != nil {
		_ = db.Close()
		return err
	}
	x.db = db
	return nil
}

func (x *index) close() {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.db != nil {
		_ = x.db.Close()
	}
}

func (x *index) discard() {
	if x.db != nil {
		_ = x.db.Close()
		x.db = nil
	}
	for _, suffix := range []string{"", "-wal", "-shm"} {
		_ = os.Remove(x.path + suffix) // if it stays, opening it says why
	}
}

func (x *index) catchUp(ctx context.Context, end extent) error {
	done, err := x.progress(ctx, end)
	for from := max(done+1, end.firstBlock); err == nil && from <= end.lastBlock; from += blocksPerCommit {
		bus.Progress(ctx, fmt.Sprintf("indexing the trail: block %d of %d", from, end.lastBlock))
		err = x.add(ctx, from, min(from+blocksPerCommit-1, end.lastBlock))
	}
	if err != nil {
		return err
	}
	return x.forgetBefore(ctx, end.firstBlock)
}

// progress returns the last block indexed, once the stream shows that it is the same.
func (x *index) progress(ctx context.Context, end extent) (uint64, error) {
	var number uint64
	var hash string
	err := x.db.QueryRowContext(ctx, `SELECT block, hash FROM progress`).Scan(&number, &hash)
	if errors.Is(err, sql.ErrNoRows) {
		return 0, nil
	}
	if err != nil || number < end.firstBlock {
		return 0, err
	}
	b, err := x.store.get(ctx, number)
	if err == nil && (b.foreign() || b.head().Hash != hash) {
		err = errStaleIndex
	}
	return number, err
}

// forgetBefore drops what has aged out of the stream.
func (x *index) forgetBefore(ctx context.Context, firstBlock uint64) error {
	var aged bool
	err := x.db.QueryRowContext(ctx, `SELECT coalesce((SELECT block FROM events ORDER BY seq LIMIT 1) < ?, 0)`, firstBlock).Scan(&aged)
	if err != nil || !aged {
		return err
	}
	_, err = x.db.ExecContext(ctx, `
		DELETE FROM terms WHERE seq <= (SELECT max(seq) FROM events WHERE block < ?1);
		DELETE FROM snapshots WHERE block < ?1;
		DELETE FROM events WHERE block < ?1`, firstBlock)
	return err
}

func (x *index) add(ctx context.Context, from, to uint64) error {
	tx, err := x.db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	addEvent, err := tx.Prepare(`INSERT OR IGNORE INTO events VALUES (?, ?, ?, ?, ?, ?)`)
	if err != nil {
		return err
	}
	addTerm, err := tx.Prepare(`INSERT OR IGNORE INTO terms VALUES (?, ?)`)
	if err != nil {
		return err
	}
	err = x.store.scan(ctx, from, to, func(b block) error {
		if b.foreign() {
			return nil
		}
		if err := insertBlock(b, addEvent, addTerm); err != nil {
			return err
		}
		_, err := tx.Exec(`REPLACE INTO progress VALUES (1, ?, ?)`, b.number, b.head().Hash)
		return err
	})
	if err != nil {
		return err
	}
	return tx.Commit()
}

func insertBlock(b block, addEvent, addTerm *sql.Stmt) error {
	for i, line := range b.lines {
		var event events.Event
		if json.Unmarshal(line, &event) != nil {
			continue // verification reports it
		}
		sequence, summary := b.first+uint64(i), trail.Summarize(event)
		if _, err := addEvent.Exec(sequence, b.number, nanos(event.Time), string(event.Type), event.Tenant, strings.ToLower(summary.Target)); err != nil {
			return err
		}
		for _, term := range termsOf(summary) {
			if _, err := addTerm.Exec(term, sequence); err != nil {
				return err
			}
		}
	}
	return nil
}

// field is what a term is a value of. Its letter starts the term.
type field string

const (
	account  field = "a"
	person   field = "p"
	resource field = "r"
	rule     field = "u"
)

// terms is a list of things that an event mentions, or that a query asks for.
type terms []string

func (t terms) with(f field, values ...string) terms {
	for _, value := range values {
		if value != "" {
			t = append(t, string(f)+strings.ToLower(value))
		}
	}
	return t
}

func (t terms) withAccount(login string, id int64) terms {
	if id != 0 {
		t = t.with(account, strconv.FormatInt(id, 10))
	}
	return t.with(account, login)
}

func termsOf(summary trail.Summary) terms {
	var found terms
	for _, change := range append(summary.Changes, summary.Change) {
		found = found.withAccount(change.Account, change.AccountID).with(person, change.Person, change.PersonEmail).
			with(resource, change.Resource).with(rule, change.Rule)
	}
	for _, member := range summary.Members {
		found = found.withAccount(member.Account, member.AccountID)
	}
	slices.Sort(found)
	return slices.Compact(found)
}
