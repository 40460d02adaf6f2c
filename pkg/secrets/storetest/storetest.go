// Package storetest holds the behaviour that every secrets.Store must show.
package storetest

import (
	"errors"
	"testing"

	"github.com/permsync/permsync/pkg/secrets"
)

// Run checks a store that starts empty.
func Run(t *testing.T, store secrets.Store) {
	t.Helper()
	for name, check := range map[string]func(subject){
		"an absent secret is not found and cannot be rotated": absent,
		"a value comes back unchanged":                        roundTrip,
		"creating twice keeps the first value":                createTwice,
		"rotating replaces the value":                         rotate,
		"a deleted secret counts as absent":                   deleted,
		"a name that awaits deletion takes a new value":       recreate,
		"names that differ only in punctuation stay apart":    similarNames,
	} {
		t.Run(name, func(t *testing.T) { check(subject{t, store}) })
	}
}

func absent(s subject) {
	s.wantAbsent("breakglass/absent")
	s.want(nil, s.delete("breakglass/absent"))
}

func roundTrip(s subject) {
	const value = "{\"password\": \"a\\\"b<&>%20\", \"name\": \"Zoë\"}\nsecond line"
	s.want(nil, s.create("breakglass/round_trip", value))
	s.wantValue("breakglass/round_trip", value)
}

func createTwice(s subject) {
	s.want(nil, s.create("breakglass/twice", "first"))
	s.want(secrets.ErrExists, s.create("breakglass/twice", "second"))
	s.wantValue("breakglass/twice", "first")
}

func rotate(s subject) {
	s.want(nil, s.create("breakglass/rotated", "first"))
	for _, value := range []string{"second", "third", "third"} {
		s.want(nil, s.rotate("breakglass/rotated", value))
		s.wantValue("breakglass/rotated", value)
	}
}

func deleted(s subject) {
	s.want(nil, s.create("breakglass/deleted", "first"))
	s.want(nil, s.delete("breakglass/deleted"))
	s.wantAbsent("breakglass/deleted")
	s.want(nil, s.delete("breakglass/deleted"))
}

func recreate(s subject) {
	s.want(nil, s.create("breakglass/again", "old"))
	s.want(nil, s.delete("breakglass/again"))
	s.want(nil, s.create("breakglass/again", "new"))
	s.wantValue("breakglass/again", "new")
}

func similarNames(s subject) {
	names := []string{"a/b-c", "a-b/c", "a/b_c", "a-b-c"}
	for _, name := range names {
		s.want(nil, s.create(name, "value of "+name))
	}
	for _, name := range names {
		s.wantValue(name, "value of "+name)
	}
}

type subject struct {
	t     *testing.T
	store secrets.Store
}

func (s subject) create(name, value string) error {
	return s.store.Create(s.t.Context(), name, secrets.New(value))
}

func (s subject) rotate(name, value string) error {
	return s.store.Rotate(s.t.Context(), name, secrets.New(value))
}

func (s subject) delete(name string) error { return s.store.Delete(s.t.Context(), name) }

func (s subject) want(want, got error) {
	s.t.Helper()
	if !errors.Is(got, want) {
		s.t.Fatalf("got error %v, want %v", got, want)
	}
}

func (s subject) wantValue(name, want string) {
	s.t.Helper()
	got, err := s.store.Get(s.t.Context(), name)
	if err != nil || got.Reveal() != want {
		s.t.Fatalf("%s holds %q (error %v), want %q", name, got.Reveal(), err, want)
	}
}

func (s subject) wantAbsent(name string) {
	s.t.Helper()
	s.want(secrets.ErrNotFound, s.rotate(name, "never stored"))
	_, err := s.store.Get(s.t.Context(), name)
	s.want(secrets.ErrNotFound, err)
}
