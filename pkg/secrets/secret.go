package secrets

import (
	"fmt"
	"io"
	"log/slog"
)

// Hidden is what stands in for a secret wherever one would be shown.
const Hidden = "[hidden]"

// Secret is a value that never prints: not through fmt, slog, JSON or text.
// The zero value is the empty secret.
type Secret struct {
	// fmt cannot call methods on an unexported field, and would print a plain
	// string there. Of a function it prints only the address.
	reveal func() string
}

// New wraps value.
func New(value string) Secret { return Secret{reveal: func() string { return value }} }

// Reveal returns the value. Call it only where the value leaves for its destination.
func (s Secret) Reveal() string {
	if s.reveal == nil {
		return ""
	}
	return s.reveal()
}

// IsZero reports whether the secret is empty.
func (s Secret) IsZero() bool { return s.Reveal() == "" }

func (Secret) String() string { return Hidden }

// Format hides the value under every verb.
func (Secret) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, Hidden) }

// LogValue hides the value from slog.
func (Secret) LogValue() slog.Value { return slog.StringValue(Hidden) }

// MarshalText hides the value from JSON, YAML and other encoders.
func (Secret) MarshalText() ([]byte, error) { return []byte(Hidden), nil }
