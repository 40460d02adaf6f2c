package secrets_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/jonboulle/clockwork"

	"github.com/permsync/permsync/pkg/secrets"
)

func fromEnv(env map[string]string) *secrets.Resolver {
	return &secrets.Resolver{LookupEnv: func(name string) (string, bool) {
		value, ok := env[name]
		return value, ok
	}}
}

func TestWellFormedReferencesAreAccepted(t *testing.T) {
	for _, ref := range []secrets.Ref{
		"env:GITHUB_TOKEN", "file:my keys/app.pem", `file:C:\keys\app.pem`, "aws-sm:prod/zitadel-reader",
		"aws-sm:arn:aws:secretsmanager:eu-west-1:123456789012:secret:prod/a-AbCdEf", "azure-kv:github-token", "vault:team/app#token",
	} {
		if err := ref.Validate(); err != nil {
			t.Errorf("%s: %v", ref, err)
		}
	}
}

func TestMalformedReferenceIsRefusedWithoutBeingQuoted(t *testing.T) {
	for _, ref := range []secrets.Ref{
		"", "env:", "file:", "hunter2", "user:hunter2", "env:hunter2!", "file:a\nhunter2", "aws-sm:hunter2 x", "azure-kv:a/hunter2",
		"vault:hunter2", "vault:../hunter2#a", "vault:hunter2#", secrets.Ref("file:" + strings.Repeat("hunter2", 400)),
	} {
		if _, err := fromEnv(nil).Get(t.Context(), ref); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%.30q gave %v", ref, err)
		}
	}
}

func TestSecretNeverPrints(t *testing.T) {
	secret := secrets.New("hunter2")
	holder := struct{ Exported, unexported secrets.Secret }{secret, secret}
	var out bytes.Buffer
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%d"} {
		fmt.Fprintf(&out, verb+verb+verb, secret, &secret, holder)
	}
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "a", secret, "b", holder)
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "a", secret, "b", holder)
	if err := json.NewEncoder(&out).Encode(holder); err != nil || strings.Contains(out.String(), "hunter2") {
		t.Errorf("printed %s (error %v)", &out, err)
	}
	if secret.Reveal() != "hunter2" {
		t.Errorf("revealed %q", secret.Reveal())
	}
}

func TestFileLosesOnlyItsFinalLineBreak(t *testing.T) {
	resolver := &secrets.Resolver{Dir: t.TempDir()}
	if err := os.WriteFile(filepath.Join(resolver.Dir, "key"), []byte(" one\ntwo \r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if got, err := resolver.Get(t.Context(), "file:key"); err != nil || got.Reveal() != " one\ntwo " {
		t.Errorf("got %q, %v", got.Reveal(), err)
	}
}

func TestUnusableValueIsAnErrorThatNamesTheReference(t *testing.T) {
	resolver := fromEnv(map[string]string{"BLANK": " \n", "HUGE": strings.Repeat("x", secrets.MaxSize+1)})
	resolver.Dir = t.TempDir()
	for ref, want := range map[secrets.Ref]string{
		"env:UNSET": "not set", "env:BLANK": "empty", "env:HUGE": "larger than", "file:absent": "create the file", "aws-sm:a": "secret_stores",
	} {
		if _, err := resolver.Get(t.Context(), ref); err == nil || !strings.Contains(err.Error(), string(ref)) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v", ref, err)
		}
	}
}

func TestValueIsReadAgainLaterOrOnceForgottenAndOutlastsAnOutage(t *testing.T) {
	env, clock, stale := map[string]string{"TOKEN": "first"}, clockwork.NewFakeClock(), 0
	resolver := fromEnv(env)
	resolver.Clock, resolver.OnStale = clock, func(secrets.Ref, error) { stale++ }
	want := func(when, want string) {
		t.Helper()
		if got, err := resolver.Get(t.Context(), "env:TOKEN"); err != nil || got.Reveal() != want {
			t.Fatalf("%s: got %q (error %v), want %q", when, got.Reveal(), err, want)
		}
	}
	want("at first", "first")
	env["TOKEN"] = "second"
	want("at once", "first")
	clock.Advance(5 * time.Minute)
	want("five minutes on", "second")
	env["TOKEN"] = "third"
	resolver.Forget("env:TOKEN")
	want("once forgotten", "third")
	delete(env, "TOKEN")
	clock.Advance(time.Hour)
	want("in an outage", "third")
	want("again in the outage", "third")
	if stale != 1 {
		t.Errorf("the outage was met %d times, want 1", stale)
	}
}

// slowStore answers each read with the next value that it is handed.
type slowStore struct {
	secrets.Store
	answers chan string
}

func (s slowStore) Get(context.Context, string) (secrets.Secret, error) {
	return secrets.New(<-s.answers), nil
}

func TestSlowStoreHoldsUpOnlyThoseWhoseValueWasRefused(t *testing.T) {
	store, clock := slowStore{answers: make(chan string)}, clockwork.NewFakeClock()
	resolver := &secrets.Resolver{Clock: clock, Stores: map[string]secrets.Connect{
		secrets.SchemeAWS: func(context.Context) (secrets.Store, error) { return store, nil },
	}}
	got := make(chan string)
	get := func() {
		value, _ := resolver.Get(t.Context(), "aws-sm:token")
		got <- value.Reveal()
	}
	want := func(when, want string) {
		t.Helper()
		if value := <-got; value != want {
			t.Fatalf("%s: got %q, want %q", when, value, want)
		}
	}
	go get()
	store.answers <- "first"
	want("at first", "first")

	clock.Advance(5 * time.Minute)
	go get()
	if err := clock.BlockUntilContext(t.Context(), 1); err != nil {
		t.Fatal(err)
	}
	clock.Advance(time.Second)
	want("after a second's wait", "first")
	go get()
	want("while the read goes on", "first")

	resolver.Forget("aws-sm:token")
	go get()
	store.answers <- "second"
	want("once refused", "second")
}

func TestOnlyTheStoreInUseIsConnected(t *testing.T) {
	resolver, attempts := fromEnv(map[string]string{"TOKEN": "value"}), 0
	resolver.Stores = map[string]secrets.Connect{secrets.SchemeVault: func(context.Context) (secrets.Store, error) {
		attempts++
		return nil, errors.New("sealed")
	}}
	for i, ref := range []secrets.Ref{"env:TOKEN", "vault:a#b", "vault:a#b"} {
		if _, err := resolver.Get(t.Context(), ref); attempts != i {
			t.Errorf("%d attempts after %s (error %v), want %d", attempts, ref, err, i)
		}
	}
}

func TestRedactCoversOldLongerAndEscapedValues(t *testing.T) {
	env := map[string]string{}
	resolver := fromEnv(env)
	for _, env["TOKEN"] = range []string{"hunter2", "hunter2-longer", `p@ss "word"`} {
		resolver.Forget("env:TOKEN")
		if _, err := resolver.Get(t.Context(), "env:TOKEN"); err != nil {
			t.Fatal(err)
		}
	}
	got := resolver.Redact(`a hunter2 b hunter2-longer c p%40ss+%22word%22 d p@ss \"word\"`)
	if want := "a [hidden] b [hidden] c [hidden] d [hidden]"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
