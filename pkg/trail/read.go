package trail

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
)

// EachLine calls visit with each line of a copy that is not blank. The line is
// valid only during the call. CRLF endings and a byte order mark, which Windows
// tools add, are no part of a line.
func EachLine(r io.Reader, visit func(line []byte) error) error {
	scanner := bufio.NewScanner(r)
	scanner.Buffer(make([]byte, 64<<10), 2*MaxLine)
	number := 1
	for ; scanner.Scan(); number++ {
		line := scanner.Bytes()
		if number == 1 {
			line = bytes.TrimPrefix(line, []byte("\uFEFF"))
		}
		if len(line) == 0 {
			continue
		}
		if err := visit(line); err != nil {
			return err
		}
	}
	if errors.Is(scanner.Err(), bufio.ErrTooLong) {
		return fmt.Errorf("line %d is longer than the %d KB that an event may be; is this an export of the trail?", number, MaxLine>>10)
	}
	return scanner.Err()
}
