package secrets

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/jonboulle/clockwork"
)

const (
	// MaxSize is the size in bytes of the largest secret that is accepted.
	MaxSize = 64 << 10

	defaultRefresh = 5 * time.Minute
	retryAfter     = 30 * time.Second
	readTimeout    = 20 * time.Second
	// A store that is slower than this does not hold up those whose value still works.
	patience = time.Second
)

// Resolver reads references and keeps their values in memory. The zero value
// resolves env: and file:. Set its fields before the first use; from then on it
// is safe for concurrent use.
type Resolver struct {
	// LookupEnv replaces os.LookupEnv, for instance to add a .env file.
	LookupEnv func(name string) (string, bool)
	// Dir is what relative file: paths start from; the working directory if empty.
	Dir string
	// Stores says how to connect to the store of each scheme. A store is
	// connected when one of its secrets is first wanted.
	Stores map[string]Connect
	// Refresh is the age at which a value is read again; five minutes if zero.
	Refresh time.Duration
	// OnStale, if set, is told when a read failed and the last good value was used.
	OnStale func(Ref, error)
	// Clock replaces the real clock.
	Clock clockwork.Clock

	entries   sync.Map // Ref to *entry
	connected sync.Map // scheme to *connection
	redactor  redactor
}

type entry struct {
	mu    sync.Mutex
	value Secret
	// nextRead is zero while there is no value, or it has been refused.
	nextRead time.Time
	reading  *reading
}

// reading is a read under way, which all callers share.
type reading struct {
	started time.Time
	done    chan struct{}
	err     error
}

type connection struct {
	mu    sync.Mutex
	store Store
}

// Get returns the value of ref. Call it at each use: it answers from memory,
// and reads again once the value is older than Refresh, so that a rotation needs
// no restart. If that read fails or is slow, the last good value is returned.
func (r *Resolver) Get(ctx context.Context, ref Ref) (Secret, error) {
	if err := ref.Validate(); err != nil {
		return Secret{}, err
	}
	e := loadOrNew[entry](&r.entries, ref)
	var err error
	if read, routine := r.readIfDue(ctx, ref, e); read != nil {
		err = r.await(ctx, ref, read, routine)
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.value.IsZero() {
		return Secret{}, fmt.Errorf("secret %s: %w", ref, err)
	}
	return e.value, nil
}

// readIfDue also reports whether the read is routine: the value is only old, not missing or refused.
func (r *Resolver) readIfDue(ctx context.Context, ref Ref, e *entry) (read *reading, routine bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	now := r.clock().Now()
	if now.Before(e.nextRead) {
		return nil, false
	}
	if e.reading == nil {
		e.reading = &reading{started: now, done: make(chan struct{})}
		go r.renew(context.WithoutCancel(ctx), ref, e, e.reading)
	}
	return e.reading, !e.nextRead.IsZero()
}

func (r *Resolver) await(ctx context.Context, ref Ref, read *reading, routine bool) error {
	if ref.IsLocal() {
		<-read.done
		return read.err
	}
	var overdue <-chan time.Time
	if routine {
		timer := r.clock().NewTimer(patience - r.clock().Since(read.started))
		defer timer.Stop()
		overdue = timer.Chan()
	}
	select {
	case <-read.done:
		return read.err
	case <-overdue:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (r *Resolver) renew(ctx context.Context, ref Ref, e *entry, read *reading) {
	defer close(read.done)
	value, err := r.read(ctx, ref)
	r.redactor.add(value)
	e.mu.Lock()
	defer e.mu.Unlock()
	e.reading, read.err = nil, err
	switch refresh := cmp.Or(r.Refresh, defaultRefresh); {
	case err == nil:
		e.value, e.nextRead = New(value), r.clock().Now().Add(refresh)
	case !e.value.IsZero():
		e.nextRead = r.clock().Now().Add(min(retryAfter, refresh))
		if r.OnStale != nil {
			r.OnStale(ref, err)
		}
	}
}

// Forget makes the next Get read ref again. Call it when the value was refused, as with a 401.
func (r *Resolver) Forget(ref Ref) {
	e := loadOrNew[entry](&r.entries, ref)
	e.mu.Lock()
	defer e.mu.Unlock()
	e.nextRead = time.Time{}
}

// Redact replaces in text every value that was resolved or hidden so far.
func (r *Resolver) Redact(text string) string { return r.redactor.redact(text) }

// Hide makes Redact cover a value that no reference led to, such as a password inside a URL.
func (r *Resolver) Hide(value Secret) { r.redactor.add(value.Reveal()) }

// Store returns the store of a scheme, and connects to it if this is its first use.
func (r *Resolver) Store(ctx context.Context, scheme string) (Store, error) {
	connect := r.Stores[scheme]
	if connect == nil {
		return nil, fmt.Errorf("no %s store is set up; add it under secret_stores in the config", scheme)
	}
	c := loadOrNew[connection](&r.connected, scheme)
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.store == nil {
		store, err := connect(ctx)
		if err != nil {
			return nil, fmt.Errorf("connect to the %s store: %w", scheme, err)
		}
		c.store = store
	}
	return c.store, nil
}

func (r *Resolver) read(ctx context.Context, ref Ref) (value string, err error) {
	switch ref.Scheme() {
	case SchemeEnv:
		value, err = r.readEnv(ref.Name())
	case SchemeFile:
		value, err = r.readFile(ref.Name())
	default:
		value, err = r.readStore(ctx, ref)
	}
	if err != nil {
		return "", err
	}
	if len(value) > MaxSize {
		return "", fmt.Errorf("the value is larger than %d KiB; check that the reference names the right thing", MaxSize>>10)
	}
	if strings.TrimSpace(value) == "" {
		return "", errors.New("the value is empty; put the secret there, or point the reference elsewhere")
	}
	return strings.TrimRight(value, "\r\n"), nil
}

func (r *Resolver) readEnv(name string) (string, error) {
	lookup := r.LookupEnv
	if lookup == nil {
		lookup = os.LookupEnv
	}
	value, ok := lookup(name)
	if !ok {
		return "", fmt.Errorf("the environment variable %s is not set; export it, or put it in .env beside the config", name)
	}
	return value, nil
}

func (r *Resolver) readFile(path string) (string, error) {
	if !filepath.IsAbs(path) {
		path = filepath.Join(r.Dir, path)
	}
	file, err := os.Open(filepath.Clean(path))
	if err != nil {
		return "", fmt.Errorf("%w; create the file, or correct its path or permissions", err)
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, MaxSize+1))
	return string(content), err
}

func (r *Resolver) readStore(ctx context.Context, ref Ref) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	store, err := r.Store(ctx, ref.Scheme())
	if err != nil {
		return "", err
	}
	value, err := store.Get(ctx, ref.Name())
	if errors.Is(err, ErrNotFound) {
		return "", fmt.Errorf("%w; create it in the store, or correct the name", err)
	}
	return value.Reveal(), err
}

func (r *Resolver) clock() clockwork.Clock {
	if r.Clock == nil {
		return clockwork.NewRealClock()
	}
	return r.Clock
}

func loadOrNew[V any](m *sync.Map, key any) *V {
	stored, ok := m.Load(key)
	if !ok {
		stored, _ = m.LoadOrStore(key, new(V))
	}
	value, _ := stored.(*V)
	return value
}
