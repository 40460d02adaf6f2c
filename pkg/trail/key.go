package trail

import (
	"crypto/ed25519"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"strings"
)

// PublicKey checks checkpoints. As text it is base64.
type PublicKey [ed25519.PublicKeySize]byte

// PublicKeyOf returns the public half of a signing key.
func PublicKeyOf(key ed25519.PrivateKey) PublicKey {
	return PublicKey(key.Public().(ed25519.PublicKey))
}

func (k PublicKey) String() string { return base64.StdEncoding.EncodeToString(k[:]) }

// MarshalText writes the key in base64.
func (k PublicKey) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// UnmarshalText takes whatever [ParsePublicKey] does.
func (k *PublicKey) UnmarshalText(text []byte) (err error) {
	*k, err = ParsePublicKey(string(text))
	return err
}

// ParsePublicKey reads a key in base64, hex or PEM.
func ParsePublicKey(text string) (PublicKey, error) {
	raw := decodeKey(text)
	if parsed, err := x509.ParsePKIXPublicKey(raw); err == nil {
		raw, _ = parsed.(ed25519.PublicKey)
	}
	if len(raw) != ed25519.PublicKeySize {
		return PublicKey{}, errors.New("not an Ed25519 public key in base64, hex or PEM")
	}
	return PublicKey(raw), nil
}

// ParsePrivateKey reads a PKCS #8 key in PEM, or a seed in base64 or hex.
func ParsePrivateKey(text string) (ed25519.PrivateKey, error) {
	raw := decodeKey(text)
	if len(raw) == ed25519.SeedSize {
		return ed25519.NewKeyFromSeed(raw), nil
	}
	parsed, _ := x509.ParsePKCS8PrivateKey(raw)
	if key, ok := parsed.(ed25519.PrivateKey); ok {
		return key, nil
	}
	return nil, errors.New("not an Ed25519 private key; make one with `openssl genpkey -algorithm ed25519`")
}

// NewPrivateKey returns a fresh signing key in PEM.
func NewPrivateKey() ([]byte, error) {
	_, key, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	encoded, err := x509.MarshalPKCS8PrivateKey(key)
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: encoded}), err
}

func decodeKey(text string) []byte {
	text = strings.TrimSpace(text)
	if block, _ := pem.Decode([]byte(text)); block != nil {
		return block.Bytes
	}
	if raw, err := hex.DecodeString(text); err == nil {
		return raw
	}
	if raw, err := base64.StdEncoding.DecodeString(text); err == nil {
		return raw
	}
	return nil
}
