// Package devstore keeps secrets in the memory of the process, for trying
// things out. What it holds is gone when the process ends.
package devstore

import (
	"context"
	"log/slog"
	"sync"

	"github.com/permsync/permsync/pkg/secrets"
)

// Store is a secrets.Store.
type Store struct {
	mu     sync.Mutex
	values map[string]secrets.Secret
}

// New returns an empty store, and warns on log that it is in use.
func New(log *slog.Logger) *Store {
	log.Warn("the development secret store is in use: it forgets every password when permsync stops; use aws-sm, azure-kv or vault in production")
	return &Store{values: map[string]secrets.Secret{}}
}

// Create implements secrets.Store.
func (s *Store) Create(_ context.Context, name string, value secrets.Secret) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, ok := s.values[name]; ok {
		return secrets.ErrExists
	}
	s.values[name] = value
	return nil
}

// Get implements secrets.Store.
func (s *Store) Get(_ context.Context, name string) (secrets.Secret, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	value, ok := s.values[name]
	if !ok {
		return secrets.Secret{}, secrets.ErrNotFound
	}
	return value, nil
}

// Rotate implements secrets.Store.
func (s *Store) Rotate(_ context.Context, name string, value secrets.Secret) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, ok := s.values[name]; !ok {
		return secrets.ErrNotFound
	}
	s.values[name] = value
	return nil
}

// Delete implements secrets.Store.
func (s *Store) Delete(_ context.Context, name string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.values, name)
	return nil
}
