// Package vault keeps secrets in a HashiCorp Vault KV version 2 engine.
package vault

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/hashicorp/vault/api"

	"github.com/permsync/permsync/pkg/secrets"
)

// A name is PATH#FIELD, or PATH for this field.
const defaultField = "value"

// Options say where the engine is and how to sign in.
type Options struct {
	URL        string
	Mount      string
	Namespace  string
	Login      Login
	HTTPClient *http.Client
}

// Store is a secrets.Store.
type Store struct {
	session *session
	kv      *api.KVv2
	mount   string
}

// New makes no request.
func New(o Options) (*Store, error) {
	client, err := api.NewClient(&api.Config{Address: o.URL, HttpClient: o.HTTPClient, MaxRetries: 2})
	if err != nil {
		return nil, err
	}
	// The SDK has taken both from the environment, which must not outrank the config.
	client.ClearToken()
	client.ClearNamespace()
	if o.Namespace != "" {
		client.SetNamespace(o.Namespace)
	}
	return &Store{session: &session{client: client, login: o.Login}, kv: client.KVv2(o.Mount), mount: o.Mount}, nil
}

// Create implements secrets.Store.
func (s *Store) Create(ctx context.Context, name string, value secrets.Secret) error {
	path, field := s.split(name)
	fields, version, err := s.read(ctx, path)
	switch {
	case err != nil:
		return err
	case fields != nil:
		return secrets.ErrExists
	}
	return s.write(ctx, path, map[string]any{field: value.Reveal()}, version)
}

// Get implements secrets.Store. A field that is not a string is returned as JSON.
func (s *Store) Get(ctx context.Context, name string) (secrets.Secret, error) {
	path, field := s.split(name)
	fields, _, err := s.read(ctx, path)
	switch {
	case err != nil:
		return secrets.Secret{}, err
	case fields == nil:
		return secrets.Secret{}, secrets.ErrNotFound
	case fields[field] == nil:
		return secrets.Secret{}, fmt.Errorf("%w: %s has no field %q", secrets.ErrNotFound, path, field)
	}
	if text, ok := fields[field].(string); ok {
		return secrets.New(text), nil
	}
	encoded, err := json.Marshal(fields[field])
	return secrets.New(string(encoded)), err
}

// Rotate implements secrets.Store, and keeps the path's other fields.
func (s *Store) Rotate(ctx context.Context, name string, value secrets.Secret) error {
	path, field := s.split(name)
	fields, version, err := s.read(ctx, path)
	switch {
	case err != nil:
		return err
	case fields == nil:
		return secrets.ErrNotFound
	}
	fields[field] = value.Reveal()
	return s.write(ctx, path, fields, version)
}

// Delete implements secrets.Store. It soft-deletes the path's latest version.
func (s *Store) Delete(ctx context.Context, name string) error {
	path, _ := s.split(name)
	return s.session.do(ctx, func() error { return s.kv.Delete(ctx, path) })
}

// read returns no fields for a path that is absent or deleted. A deleted one
// keeps its version, which the next write has to name.
func (s *Store) read(ctx context.Context, path string) (fields map[string]any, version int, err error) {
	err = s.session.do(ctx, func() error {
		secret, err := s.kv.Get(ctx, path)
		if errors.Is(err, api.ErrSecretNotFound) {
			return nil
		}
		if err != nil {
			return err
		}
		if secret.VersionMetadata == nil {
			return errors.New("the answer has no version; check that the mount is a KV version 2 engine")
		}
		fields, version = secret.Data, secret.VersionMetadata.Version
		return nil
	})
	return fields, version, err
}

func (s *Store) write(ctx context.Context, path string, fields map[string]any, replaces int) error {
	return s.session.do(ctx, func() error {
		_, err := s.kv.Put(ctx, path, fields, api.WithCheckAndSet(replaces))
		return err
	})
}

// split also takes a path as Vault's command line or API spells it: after MOUNT/ or MOUNT/data/.
func (s *Store) split(name string) (path, field string) {
	path, field, found := strings.Cut(name, "#")
	if !found {
		field = defaultField
	}
	if below, ok := strings.CutPrefix(path, s.mount+"/"); ok {
		path = strings.TrimPrefix(below, "data/")
	}
	return path, field
}
