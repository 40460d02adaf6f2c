package auth

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"strings"

	"github.com/permsync/permsync/pkg/bus"
)

// maxCookie leaves room for a name and attributes in the 4096 bytes that browsers keep.
const maxCookie = 3900

var encoding = base64.RawURLEncoding

func mac(key []byte, text string) []byte {
	hash := hmac.New(sha256.New, key)
	hash.Write([]byte(text))
	return hash.Sum(nil)
}

func deriveKey(secret, purpose string) []byte {
	return mac([]byte(secret), "permsync console v1 "+purpose)
}

// sign returns value as a cookie that can be read but not changed.
func sign(key []byte, value any) (string, error) {
	data, err := json.Marshal(value)
	if err != nil {
		return "", err
	}
	payload := encoding.EncodeToString(data)
	cookie := payload + "." + encoding.EncodeToString(mac(key, payload))
	if len(cookie) > maxCookie {
		return "", bus.Errorf(bus.CodeInvalid, "you hold roles in more tenants than a cookie can list; ask for fewer, or for platform-admin")
	}
	return cookie, nil
}

// peek decodes a cookie into value, which is not to be believed until signedBy agrees.
func peek(cookie string, value any) (signedBy func(key []byte) bool) {
	payload, signature, _ := strings.Cut(cookie, ".")
	data, err := encoding.DecodeString(payload)
	readable := err == nil && json.Unmarshal(data, value) == nil
	return func(key []byte) bool {
		return readable && hmac.Equal([]byte(signature), []byte(encoding.EncodeToString(mac(key, payload))))
	}
}
