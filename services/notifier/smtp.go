package notifier

import (
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	netmail "net/mail"
	"net/url"
	"os"
	"strconv"
	"strings"

	"github.com/wneessen/go-mail"

	"github.com/permsync/permsync/pkg/config"
)

// smtpServer is the server of an smtp:// or smtps:// URL.
type smtpServer struct {
	host     string
	implicit bool // TLS from the first byte
	tls      *tls.Config
	from     *netmail.Address
	options  []mail.Option
}

func newSMTPServer(u *url.URL, from string, settings *tls.Config) (carrier, error) {
	s := smtpServer{host: u.Hostname(), implicit: u.Scheme == "smtps", from: senderOf(from, u)}
	s.tls = cmp.Or(settings, &tls.Config{MinVersion: tls.VersionTLS12}).Clone()
	s.tls.ServerName = s.host

	policy, defaultPort := mail.TLSMandatory, "587"
	loopback, plaintext := config.IsLoopback(s.host), u.Query().Get("starttls") == "off"
	switch {
	case s.implicit:
		policy, defaultPort = mail.NoTLS, "465"
	case plaintext && !loopback:
		return nil, errors.New("notify.email_url may have starttls=off only for a server on loopback")
	case plaintext:
		policy = mail.NoTLS
	case loopback && settings == nil:
		policy = mail.TLSOpportunistic
	}
	port, _ := strconv.Atoi(cmp.Or(u.Port(), defaultPort)) // the client checks its range
	s.options = []mail.Option{
		mail.WithPort(port), mail.WithTLSPolicy(policy), mail.WithTLSConfig(s.tls), mail.WithTimeout(attemptTimeout), mail.WithoutNoop(),
	}
	if password, ok := u.User.Password(); ok {
		// By then the connection is encrypted or never leaves the machine.
		mechanisms := mail.WithOpportunisticSMTPAuth(mail.SMTPAuthPlainNoEnc, mail.SMTPAuthLoginNoEnc, mail.SMTPAuthSCRAMSHA256, mail.SMTPAuthCramMD5)
		s.options = append(s.options, mechanisms, mail.WithUsername(u.User.Username()), mail.WithPassword(password))
	}
	return s, nil
}

// senderOf falls back on the account, which is the one sender that most servers allow it.
func senderOf(from string, u *url.URL) *netmail.Address {
	host, _ := os.Hostname()
	for _, candidate := range []string{from, u.User.Username(), "permsync@" + host} {
		if address, err := netmail.ParseAddress(candidate); err == nil {
			return address
		}
	}
	return &netmail.Address{Address: "permsync@localhost"}
}

func (s smtpServer) send(ctx context.Context, l letter) error {
	msg := mail.NewMsg(mail.WithNoDefaultUserAgent())
	if err := errors.Join(msg.From(s.from.String()), msg.To(l.to)); err != nil {
		return refusedError{err}
	}
	digest := sha256.Sum256([]byte(l.id + "\n" + l.to))
	msg.SetMessageIDWithValue(fmt.Sprintf("%x%s", digest[:16], s.from.Address[strings.LastIndexByte(s.from.Address, '@'):]))
	msg.SetGenHeader("Auto-Submitted", "auto-generated")
	msg.Subject(l.subjectLine())
	msg.SetBodyString(mail.TypeTextPlain, l.text())
	msg.AddAlternativeString(mail.TypeTextHTML, l.html())

	err := s.converse(ctx, msg)
	if msg.IsDelivered() {
		return nil // whatever went wrong while parting
	}
	if failure, ok := errors.AsType[*mail.SendError](err); ok && refusesLetter(failure) {
		return refusedError{err}
	}
	return err
}

// refusesLetter leaves out refusals of our login or sender: once an operator
// has mended those, the mail should still go out.
func refusesLetter(failure *mail.SendError) bool {
	const authenticationRequired = 530
	aboutLetter := failure.Reason == mail.ErrSMTPRcptTo || failure.Reason == mail.ErrSMTPDataClose
	return aboutLetter && failure.ErrorCode() >= 500 && failure.ErrorCode() != authenticationRequired
}

func (s smtpServer) probe(ctx context.Context) (string, error) {
	return "the server takes our connection and any login; the sender is " + s.from.Address, s.converse(ctx)
}

// converse connects, logs in and sends.
func (s smtpServer) converse(ctx context.Context, messages ...*mail.Msg) error {
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	client, err := s.client(ctx)
	if err != nil {
		return fmt.Errorf("notify.email_url: %w", err)
	}
	return client.DialAndSendWithContext(ctx, messages...)
}

// client has its connection closed when ctx ends: the library heeds a context only while it dials.
func (s smtpServer) client(ctx context.Context) (*mail.Client, error) {
	connect := mail.WithDialContextFunc(func(_ context.Context, _, address string) (net.Conn, error) {
		port := address[strings.LastIndexByte(address, ':')+1:]
		conn, err := dial(ctx, net.JoinHostPort(s.host, port), s.implicit, s.tls)
		if err == nil {
			context.AfterFunc(ctx, func() { _ = conn.Close() })
		}
		return conn, err
	})
	return mail.NewClient(s.host, append([]mail.Option{connect}, s.options...)...)
}
