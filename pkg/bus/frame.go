package bus

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/klauspost/compress/s2"
)

// MaxValue is the most JSON that a question, an answer or a stored record holds.
const MaxValue = 1 << 30

// Pack encodes a value of any size as parts that each fit in a message.
func Pack(value any) ([][]byte, error) {
	encoded, err := json.Marshal(value)
	if err != nil {
		return nil, err
	}
	if len(encoded) > MaxValue {
		return nil, fmt.Errorf("a value of %d MB is over the limit of %d MB", len(encoded)>>20, MaxValue>>20)
	}
	return slices.Collect(slices.Chunk(s2.Encode(nil, encoded), MaxPart)), nil
}

// Unpack decodes the joined parts from [Pack].
func Unpack(joined []byte, value any) error {
	if size, err := s2.DecodedLen(joined); err != nil || size > MaxValue {
		return errors.New("the value is damaged or too large")
	}
	encoded, err := s2.Decode(nil, joined)
	if err != nil {
		return err
	}
	return json.Unmarshal(encoded, value)
}

// frame is one message of a question or of its answer. A frame with no parts
// and no error says that the answer is still being worked on.
type frame struct {
	Part     int    `json:"part,omitempty"`
	Parts    int    `json:"parts,omitempty"`
	Payload  []byte `json:"payload,omitempty"`
	Progress string `json:"progress,omitempty"`
	Error    *Error `json:"error,omitempty"`
}

func framesOf(value any) ([]frame, error) {
	parts, err := Pack(value)
	frames := make([]frame, len(parts))
	for i, part := range parts {
		frames[i] = frame{Part: i + 1, Parts: len(parts), Payload: part}
	}
	return frames, err
}

// assembly joins the frames of one value.
type assembly struct {
	joined []byte
	parts  int
}

func (a *assembly) add(f frame) (complete bool, err error) {
	if f.Part != a.parts+1 || len(a.joined) > MaxValue {
		return false, errors.New("a part of the message was lost on the bus")
	}
	a.joined, a.parts = append(a.joined, f.Payload...), f.Part
	return f.Part == f.Parts, nil
}
