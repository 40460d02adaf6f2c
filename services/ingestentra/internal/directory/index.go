package directory

import (
	"context"
	"crypto/sha256"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"

	_ "modernc.org/sqlite" // the driver

	"github.com/permsync/permsync/pkg/protocol"
)

// Rows lie in the order in which they are listed, so that a search is one scan
// that stops when its page is full. A new schema gets a new file name.
const schema = `
PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL;
PRAGMA journal_size_limit = 4000000;
CREATE TABLE IF NOT EXISTS groups (
	folded BLOB NOT NULL, id TEXT NOT NULL UNIQUE, seen INTEGER NOT NULL, kind TEXT NOT NULL, sequence INTEGER NOT NULL,
	name BLOB NOT NULL, types TEXT NOT NULL, security INTEGER NOT NULL, mail INTEGER NOT NULL,
	PRIMARY KEY (folded, id)
) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS position (only INTEGER PRIMARY KEY, sequence INTEGER NOT NULL, time INTEGER NOT NULL);
INSERT OR IGNORE INTO position VALUES (1, 0, 0);`

// index is a tenant's cache in a form that can be searched. Its file is opened
// on first use, and made again if it is missing or damaged.
type index struct {
	path  string
	pages pageLog
	log   *slog.Logger

	mu     sync.Mutex
	db     *sql.DB
	closed bool
}

func newIndex(dataDir string, pages pageLog, log *slog.Logger) *index {
	// The hash keeps tenants apart on a file system that ignores letter case.
	name := fmt.Sprintf("groups-v1-%s-%.4x.db", pages.tenant, sha256.Sum256([]byte(pages.tenant)))
	return &index{path: filepath.Join(dataDir, name), pages: pages, log: log}
}

func (x *index) update(ctx context.Context) error {
	return x.use(ctx, func(*sql.DB) error { return nil })
}

// use calls read on an index that is up to date, and once more on a new index
// if that fails.
func (x *index) use(ctx context.Context, read func(*sql.DB) error) error {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.closed {
		return context.Canceled
	}
	err := x.try(ctx, read)
	if _, elsewhere := errors.AsType[logError](err); err == nil || elsewhere || ctx.Err() != nil {
		return err
	}
	x.log.Warn("rebuilding the group index", "file", x.path, "cause", err)
	x.discard()
	if err := x.try(ctx, read); err != nil {
		return fmt.Errorf("use %s: %w", x.path, err)
	}
	return nil
}

func (x *index) try(ctx context.Context, read func(*sql.DB) error) error {
	if _, err := os.Stat(x.path); err != nil {
		x.discard()
	}
	if x.db == nil {
		if err := x.open(ctx); err != nil {
			return err
		}
	}
	if err := x.catchUp(ctx); err != nil {
		return err
	}
	return read(x.db)
}

func (x *index) open(ctx context.Context) error {
	if err := os.MkdirAll(filepath.Dir(x.path), 0o700); err != nil {
		return err
	}
	file, err := os.OpenFile(x.path, os.O_CREATE|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	_ = file.Close() // it is there to set the mode
	db, err := sql.Open("sqlite", "file:"+uriEscapes.Replace(filepath.ToSlash(x.path))+"?_pragma=busy_timeout(10000)")
	if err != nil {
		return err
	}
	db.SetMaxOpenConns(1)
	if _, err := db.ExecContext(ctx, schema); err != nil {
		return errors.Join(err, db.Close())
	}
	x.db = db
	return nil
}

var uriEscapes = strings.NewReplacer("%", "%25", "?", "%3F", "#", "%23")

func (x *index) release() {
	if x.db != nil {
		_ = x.db.Close() // the log has everything
		x.db = nil
	}
}

func (x *index) discard() {
	x.release()
	for _, suffix := range []string{"-wal", "-shm", ""} {
		_ = os.Remove(x.path + suffix) // what cannot be removed shows when it is opened
	}
}

func (x *index) close() {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.release()
	x.closed = true
}

// catchUp replays, in one transaction, what the log has gained.
func (x *index) catchUp(ctx context.Context) error {
	var at position
	if err := x.db.QueryRowContext(ctx, `SELECT sequence, time FROM position`).Scan(&at.sequence, &at.time); err != nil {
		return err
	}
	if end, err := x.pages.end(ctx); err != nil || end == at {
		return err
	}
	continuous, err := x.pages.holds(ctx, at)
	if err != nil {
		return err
	}
	tx, err := x.db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }() // it does nothing after a commit
	if !continuous {
		if _, err := tx.Exec(`DELETE FROM groups`); err != nil {
			return err
		}
		at = position{}
	}
	if at, err = x.replay(ctx, tx, at); err != nil {
		return err
	}
	if _, err := tx.Exec(`UPDATE position SET sequence = ?, time = ?`, at.sequence, at.time); err != nil {
		return err
	}
	return tx.Commit()
}

func (x *index) replay(ctx context.Context, tx *sql.Tx, after position) (reached position, err error) {
	upsert, err := tx.Prepare(`INSERT OR REPLACE INTO groups VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)`)
	if err != nil {
		return after, err
	}
	defer upsert.Close()
	for {
		e, at, err := x.pages.next(ctx, after)
		if err != nil || at.sequence == 0 {
			return after, err
		}
		for _, g := range e.Groups {
			kind := string(protocol.GroupTypeOf(g.Types, g.Security))
			if _, err := upsert.Exec(fold(g.Name), g.ID, g.Seen, kind, int64(at.sequence), []byte(g.Name), strings.Join(g.Types, " "), g.Security, g.Mail); err != nil {
				return after, err
			}
		}
		if e.PurgeBefore != 0 {
			if _, err := tx.Exec(`DELETE FROM groups WHERE seen < ?`, e.PurgeBefore); err != nil {
				return after, err
			}
		}
		after = at
	}
}
