package notifier

import (
	"errors"
	"html"
	"net/mail"
	"strings"

	"github.com/permsync/permsync/pkg/logging"
)

const (
	maxAddress   = 254
	maxSubject   = 250
	maxParagraph = 8000
)

// letter is one mail to one person. All of it is plain text, from anyone.
type letter struct {
	// id is the same on each attempt, so that a mail program can drop a repeat.
	id         string
	to         string
	subject    string
	paragraphs []string
}

// recipient returns the bare address, if it is exactly one.
func (l letter) recipient() (string, error) {
	address, err := mail.ParseAddress(l.to)
	if err == nil {
		// Out of its quotes, an odd address could read as several.
		address, err = mail.ParseAddress(address.Address)
	}
	if err != nil || len(address.Address) > maxAddress {
		return "", refusedError{errors.New("the recipient is not one mail address")}
	}
	return address.Address, nil
}

func (l letter) subjectLine() string {
	// A mail program would decode what follows =?.
	return clip(strings.ReplaceAll(oneLine(l.subject), "=?", "= ?"), maxSubject)
}

func (l letter) text() string {
	return l.render(func(lines []string) string { return strings.Join(lines, "\n") + "\n" })
}

func (l letter) html() string {
	return l.render(func(lines []string) string {
		for i, line := range lines {
			lines[i] = html.EscapeString(line)
		}
		return "<p>" + strings.Join(lines, "<br>") + "</p>"
	})
}

func (l letter) render(paragraph func(lines []string) string) string {
	rendered := make([]string, len(l.paragraphs))
	for i, text := range l.paragraphs {
		lines := strings.Split(clip(text, maxParagraph), "\n")
		for j, line := range lines {
			lines[j] = oneLine(line)
		}
		rendered[i] = paragraph(lines)
	}
	return strings.Join(rendered, "\n")
}

func oneLine(text string) string { return logging.Printable(strings.Join(strings.Fields(text), " ")) }

func clip(text string, bytes int) string {
	if len(text) <= bytes {
		return text
	}
	return strings.ToValidUTF8(text[:bytes], "") + "…"
}
