package mailbox

import (
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"mime/quotedprintable"
	"net/mail"
	"strings"
)

// Message is a mail as its reader would see it, with its envelope.
type Message struct {
	Sender     string
	Recipients []string
	Encrypted  bool

	Header              mail.Header
	Subject, Text, HTML string
}

// Parse decodes a mail, which has no envelope.
func Parse(r io.Reader) (Message, error) {
	raw, err := mail.ReadMessage(r)
	if err != nil {
		return Message{}, err
	}
	m := Message{Header: raw.Header}
	if m.Subject, err = new(mime.WordDecoder).DecodeHeader(raw.Header.Get("Subject")); err != nil {
		return m, err
	}
	err = m.readPart(raw.Header, raw.Body)
	return m, err
}

func (m *Message) readPart(header mail.Header, body io.Reader) error {
	kind, parameters, _ := mime.ParseMediaType(header.Get("Content-Type")) // plain text, failing that
	if strings.HasPrefix(kind, "multipart/") {
		return m.readParts(multipart.NewReader(body, parameters["boundary"]))
	}
	if strings.EqualFold(header.Get("Content-Transfer-Encoding"), "quoted-printable") {
		body = quotedprintable.NewReader(body)
	}
	content, err := io.ReadAll(body)
	if text := strings.ReplaceAll(string(content), "\r\n", "\n"); kind == "text/html" {
		m.HTML += text
	} else {
		m.Text += text
	}
	return err
}

func (m *Message) readParts(parts *multipart.Reader) error {
	for {
		part, err := parts.NextRawPart()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = m.readPart(mail.Header(part.Header), part)
		}
		if err != nil {
			return err
		}
	}
}
