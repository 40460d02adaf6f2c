package standin

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	_ "modernc.org/sqlite" // the driver

	"github.com/permsync/permsync/pkg/protocol"
)

// maxStateFile is far above what a table of owners can come to.
const maxStateFile = 64 << 20

// ReadPromotions returns the rows of an SQLite file's promoted_owners table. It
// reads a copy, since SQLite writes beside a file even to read it.
func ReadPromotions(ctx context.Context, path string) ([]protocol.Promotion, error) {
	scratch, err := os.MkdirTemp("", "permsync-import-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(scratch)
	copied := filepath.Join(scratch, "state.db")
	for _, suffix := range []string{"", "-wal", "-journal"} {
		if err := copyFile(path+suffix, copied+suffix); err != nil && (suffix == "" || !errors.Is(err, fs.ErrNotExist)) {
			return nil, fmt.Errorf("%w; name the script's SQLite file", err)
		}
	}
	promotions, err := queryPromotions(ctx, copied)
	if err != nil {
		return nil, fmt.Errorf("%s is not an SQLite file with a sound promoted_owners table: %w; name the right file, or do without it and use `permsync ledger adopt`", path, err)
	}
	return promotions, nil
}

func copyFile(from, to string) error {
	file, err := os.Open(from)
	if err != nil {
		return err
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, maxStateFile+1))
	if err != nil {
		return err
	}
	if len(content) > maxStateFile {
		return fmt.Errorf("%s is larger than %d MB", from, maxStateFile>>20)
	}
	return os.WriteFile(to, content, 0o600)
}

func queryPromotions(ctx context.Context, path string) ([]protocol.Promotion, error) {
	db, err := sql.Open("sqlite", path)
	if err != nil {
		return nil, err
	}
	defer db.Close()
	rows, err := db.QueryContext(ctx, `
		SELECT coalesce(github_login, ''), coalesce(entra_id, ''), coalesce(email, ''), coalesce(display_name, ''),
		       coalesce(unixepoch(promoted_at), 0)
		FROM promoted_owners ORDER BY github_login`)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	promotions := []protocol.Promotion{}
	for rows.Next() {
		var promotion protocol.Promotion
		var at int64
		if err := rows.Scan(&promotion.Login, &promotion.Person, &promotion.Email, &promotion.Name, &at); err != nil {
			return nil, err
		}
		if at > 0 {
			promotion.At = time.Unix(at, 0).UTC()
		}
		promotions = append(promotions, promotion)
	}
	return promotions, rows.Err()
}
