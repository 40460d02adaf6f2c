package access

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
)

// Digest stands for a value, so that an unchanged one need not be sent again.
type Digest string

// DigestOf hashes the JSON form of plain data.
func DigestOf(values ...any) Digest {
	hash := sha256.New()
	encoder := json.NewEncoder(hash)
	for _, value := range values {
		if err := encoder.Encode(value); err != nil {
			panic("digest of a value that is not plain data: " + err.Error())
		}
	}
	return Digest(hex.EncodeToString(hash.Sum(nil)[:16]))
}
