package secrets

import (
	"context"
	"errors"
)

// Errors that every Store returns.
var (
	ErrNotFound = errors.New("no such secret")
	ErrExists   = errors.New("the secret already exists")
)

// Store keeps secrets by name. A deleted secret counts as absent, also while
// the store still holds it for recovery.
type Store interface {
	// Create stores a new secret, or returns ErrExists. A secret of that name
	// that awaits deletion is restored and overwritten.
	Create(ctx context.Context, name string, value Secret) error
	// Get returns the current value, or ErrNotFound.
	Get(ctx context.Context, name string) (Secret, error)
	// Rotate makes value the current one, or returns ErrNotFound.
	Rotate(ctx context.Context, name string, value Secret) error
	// Delete removes a secret, recoverably where the store can. An absent one is not an error.
	Delete(ctx context.Context, name string) error
}

// Connect opens a Store. The context bounds the opening only.
type Connect func(ctx context.Context) (Store, error)
