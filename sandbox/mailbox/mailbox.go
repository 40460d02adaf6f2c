// Package mailbox is an SMTP server on loopback that keeps what it is sent.
package mailbox

import (
	"crypto/tls"
	"io"
	"log"
	"net"
	"net/url"
	"slices"
	"sync"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"
)

const (
	maxMessages    = 10_000
	maxMessageSize = 10 << 20
)

// Options says what the server demands. The zero value demands nothing.
type Options struct {
	// User and Password, if set, must be given before any mail.
	User, Password string
	// TLS is offered by STARTTLS, or from the first byte if Implicit is set.
	TLS      *tls.Config
	Implicit bool
}

// Server is a running mailbox.
type Server struct {
	options  Options
	smtp     *smtp.Server
	listener net.Listener

	mu       sync.Mutex
	messages []Message
	refusals map[string]int
	refused  int
}

// Start listens on a free loopback port.
func Start(options Options) (*Server, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	if options.Implicit {
		listener = tls.NewListener(listener, options.TLS)
	}
	s := &Server{options: options, listener: listener, refusals: map[string]int{}}
	s.smtp = smtp.NewServer(smtp.BackendFunc(func(conn *smtp.Conn) (smtp.Session, error) {
		return &session{server: s, conn: conn}, nil
	}))
	s.smtp.Domain, s.smtp.MaxMessageBytes, s.smtp.ErrorLog = "localhost", maxMessageSize, log.New(io.Discard, "", 0)
	s.smtp.TLSConfig, s.smtp.AllowInsecureAuth = options.TLS, options.TLS == nil
	go func() { _ = s.smtp.Serve(listener) }()
	return s, nil
}

// Close drops every connection.
func (s *Server) Close() {
	_ = s.smtp.Close()
	_ = s.listener.Close() // Serve may not have taken it yet
}

// URL is a value for notify.email_url, with the login if there is one.
func (s *Server) URL() string {
	u := url.URL{Scheme: "smtp", Host: s.listener.Addr().String()}
	if s.options.Implicit {
		u.Scheme = "smtps"
	}
	if s.options.User != "" {
		u.User = url.UserPassword(s.options.User, s.options.Password)
	}
	return u.String()
}

// Messages returns the latest 10,000, oldest first.
func (s *Server) Messages() []Message {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.messages)
}

// To returns the messages for one recipient.
func (s *Server) To(recipient string) []Message {
	return slices.DeleteFunc(s.Messages(), func(m Message) bool { return !slices.Contains(m.Recipients, recipient) })
}

// Refuse answers the recipient with an SMTP code such as 451 or 550. Zero lifts that.
func (s *Server) Refuse(recipient string, code int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.refusals[recipient] = code
}

// Refused counts the recipients that were turned away.
func (s *Server) Refused() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.refused
}

type session struct {
	server   *Server
	conn     *smtp.Conn
	loggedIn bool
	envelope Message
}

func (*session) AuthMechanisms() []string { return []string{sasl.Plain} }

func (s *session) Auth(string) (sasl.Server, error) {
	return sasl.NewPlainServer(func(_, user, password string) error {
		if s.loggedIn = user == s.server.options.User && password == s.server.options.Password; !s.loggedIn {
			return smtp.ErrAuthFailed
		}
		return nil
	}), nil
}

func (s *session) Mail(from string, _ *smtp.MailOptions) error {
	if s.server.options.User != "" && !s.loggedIn {
		return smtp.ErrAuthRequired
	}
	s.envelope.Sender = from
	_, s.envelope.Encrypted = s.conn.TLSConnectionState()
	return nil
}

func (s *session) Rcpt(to string, _ *smtp.RcptOptions) error {
	s.server.mu.Lock()
	defer s.server.mu.Unlock()
	if code := s.server.refusals[to]; code != 0 {
		s.server.refused++
		return &smtp.SMTPError{Code: code, Message: "not for this recipient"}
	}
	s.envelope.Recipients = append(s.envelope.Recipients, to)
	return nil
}

func (s *session) Data(r io.Reader) error {
	message, err := Parse(r)
	if err != nil {
		return err
	}
	message.Sender, message.Recipients, message.Encrypted = s.envelope.Sender, s.envelope.Recipients, s.envelope.Encrypted
	s.server.mu.Lock()
	defer s.server.mu.Unlock()
	s.server.messages = append(s.server.messages, message)
	s.server.messages = s.server.messages[max(0, len(s.server.messages)-maxMessages):]
	return nil
}

func (s *session) Reset()      { s.envelope = Message{} }
func (*session) Logout() error { return nil }
