package audit

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gofrs/flock"

	"github.com/permsync/permsync/pkg/atomicfile"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/secrets"
	"github.com/permsync/permsync/pkg/service"
	"github.com/permsync/permsync/pkg/trail"
)

func keyFile(cfg *config.Config) string { return filepath.Join(cfg.DataDir, "audit.key") }

func formerKeysFile(cfg *config.Config) string {
	return filepath.Join(cfg.DataDir, "audit.former-keys")
}

// PublicKey returns the key that checks this installation's trail. If the
// config names no signing key, one is made in the data folder.
func PublicKey(ctx context.Context, cfg *config.Config, resolver *secrets.Resolver) (trail.PublicKey, error) {
	key, err := signingKey(ctx, cfg, resolver)
	if err != nil {
		return trail.PublicKey{}, err
	}
	return trail.PublicKeyOf(key), nil
}

// TrustedKeys returns the installation's public key, if it has one yet, and
// those that it signed with before.
func TrustedKeys(ctx context.Context, cfg *config.Config, resolver *secrets.Resolver) ([]trail.PublicKey, error) {
	former := slices.Clone(cfg.Audit.FormerKeys)
	if cfg.Audit.SigningKey == "" {
		inherited, err := os.ReadFile(formerKeysFile(cfg))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		former = append(former, strings.Fields(string(inherited))...)
	}
	var keys []trail.PublicKey
	for _, text := range former {
		key, err := trail.ParsePublicKey(text)
		if err != nil {
			return nil, fmt.Errorf("the former key %.64q is %w", text, err)
		}
		keys = append(keys, key)
	}
	if _, err := os.Stat(keyFile(cfg)); cfg.Audit.SigningKey == "" && errors.Is(err, fs.ErrNotExist) {
		return keys, nil
	}
	current, err := PublicKey(ctx, cfg, resolver)
	return append(keys, current), err
}

// InheritKeys has the installation trust the keys that signed a restored trail.
// It returns those that it cannot take on: where the signing key is kept outside
// the data folder, nothing inside that folder may decide whom to trust.
func InheritKeys(ctx context.Context, cfg *config.Config, resolver *secrets.Resolver, keys []trail.PublicKey) ([]trail.PublicKey, error) {
	trusted, err := TrustedKeys(ctx, cfg, resolver)
	keys = slices.DeleteFunc(slices.Clone(keys), func(key trail.PublicKey) bool { return slices.Contains(trusted, key) })
	if err != nil || len(keys) == 0 || cfg.Audit.SigningKey != "" {
		return keys, err
	}
	var text []byte
	for _, key := range append(trusted, keys...) {
		text = fmt.Appendln(text, key)
	}
	return nil, writeDurably(formerKeysFile(cfg), text)
}

func signingKey(ctx context.Context, cfg *config.Config, resolver *secrets.Resolver) (ed25519.PrivateKey, error) {
	if ref := cfg.Audit.SigningKey; ref != "" {
		secret, err := resolver.Get(ctx, ref)
		if err != nil {
			return nil, fmt.Errorf("audit.signing_key: %w", err)
		}
		return parseKey(secret.Reveal(), "audit.signing_key")
	}
	text, err := os.ReadFile(keyFile(cfg))
	if errors.Is(err, fs.ErrNotExist) {
		text, err = makeKey(keyFile(cfg))
	}
	if err != nil {
		return nil, fmt.Errorf("the trail's signing key: %w", err)
	}
	return parseKey(string(text), keyFile(cfg))
}

func parseKey(text, where string) (ed25519.PrivateKey, error) {
	key, err := trail.ParsePrivateKey(text)
	if err != nil {
		return nil, service.SetupError(fmt.Errorf("%s is %w", where, err))
	}
	return key, nil
}

// makeKey takes a lock, so that two processes that start together get one key.
func makeKey(path string) ([]byte, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, err
	}
	lock := flock.New(path + ".lock")
	if err := lock.Lock(); err != nil {
		return nil, err
	}
	defer lock.Close()
	if text, err := os.ReadFile(path); !errors.Is(err, fs.ErrNotExist) {
		return text, err
	}
	text, err := trail.NewPrivateKey()
	if err != nil {
		return nil, err
	}
	return text, writeDurably(path, text)
}

func writeDurably(path string, content []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return atomicfile.Write(path, func(w io.Writer) error {
		_, err := w.Write(content)
		return err
	})
}
