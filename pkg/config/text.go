package config

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// maxFileSize bounds every file that users write.
const maxFileSize = 10_000_000

// readFile reads no more of a file than it takes to see that it is too large.
func readFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, withoutPath(err)
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	return data, withoutPath(err)
}

func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

const byteOrderMark = "\uFEFF"

var newlines = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// decodeText turns a file, however an editor saved it, into UTF-8 with plain
// newlines. It does not guess a legacy code page: a wrong guess names another group.
func decodeText(data []byte, file string) (string, *Error) {
	if len(data) > maxFileSize {
		return "", fileError(file, 0, "is larger than the limit of 10 MB; check that it is the right file")
	}
	text := newlines.Replace(toUTF8(data))
	// Joining files, or saving one twice, leaves marks at the start of other lines too.
	text = strings.ReplaceAll(strings.TrimLeft(text, byteOrderMark), "\n"+byteOrderMark, "\n")
	text = strings.TrimSuffix(text, "\x1a") // the end-of-file mark of Windows' copy
	for i, r := range text {
		var cause string
		switch {
		case r == utf8.RuneError && !strings.HasPrefix(text[i:], string(utf8.RuneError)):
			cause = fmt.Sprintf("byte 0x%02X is not UTF-8", text[i])
		case r == utf8.RuneError:
			cause = "a character was lost in a change of encoding"
		case unicode.IsControl(r) && r != '\n' && r != '\t':
			cause = fmt.Sprintf("the control character %U is not text", r)
		default:
			continue
		}
		return "", fileError(file, 1+strings.Count(text[:i], "\n"), "%s; check this line, and save the file as UTF-8", cause)
	}
	return text, nil
}

// toUTF8 knows UTF-16 and UTF-32 by their mark, or by the zero bytes of a first character in ASCII.
func toUTF8(data []byte) string {
	head := make([]byte, 4)
	if copy(head, data) < 2 {
		return string(data)
	}
	startsText := func(r uint32) bool { return r == 0xFEFF || r > 0 && r < utf8.RuneSelf }
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		if len(data) >= 4 && startsText(order.Uint32(head)) {
			return string(codeUnits(data, 4, func(b []byte) rune { return rune(order.Uint32(b)) }))
		}
		if startsText(uint32(order.Uint16(head))) {
			return string(utf16.Decode(codeUnits(data, 2, order.Uint16)))
		}
	}
	return string(data)
}

func codeUnits[U uint16 | rune](data []byte, size int, read func([]byte) U) []U {
	units := make([]U, 0, len(data)/size+1)
	for ; len(data) >= size; data = data[size:] {
		units = append(units, read(data))
	}
	if len(data) > 0 {
		units = append(units, utf8.RuneError)
	}
	return units
}
