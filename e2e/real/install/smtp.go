//go:build real

package install

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"net"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/permsync/permsync/sandbox/mailbox"
)

// The only login that an SMTP server accepts. Both need escaping in a URL.
const (
	SMTPUser     = "sync@example.com"
	SMTPPassword = "smtp/p@ss:word"
)

// aiosmtpd's command line has no way to demand a login.
const aiosmtpd = `
import ssl, sys, threading
from aiosmtpd.controller import Controller
from aiosmtpd.handlers import Mailbox
from aiosmtpd.smtp import AuthResult

host, port, user, password, *withheld = sys.argv[1:]
tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
tls.load_cert_chain("smtp.pem", "smtp.key")

def check(server, session, envelope, mechanism, given):
    return AuthResult(success=given == (user.encode(), password.encode()), handled=False)

Controller(
    Mailbox("maildir"), hostname=host, port=int(port), server_hostname="localhost", ready_timeout=60,
    tls_context=tls, require_starttls=True, auth_required=True, authenticator=check, auth_exclude_mechanism=withheld,
).start()
threading.Event().wait()
`

// SMTP is a running aiosmtpd that demands STARTTLS and a login.
type SMTP struct {
	// URL includes the login.
	URL *url.URL
	// CAFile is the certificate that clients have to trust.
	CAFile string
	Stop   func()

	dir string
}

// StartSMTP keeps smtp.pem, its key and the mail in dir. It offers the
// mechanisms PLAIN and LOGIN, less those withheld.
func StartSMTP(dir, address string, withheld ...string) (*SMTP, error) {
	python, err := Python("aiosmtpd==1.4.6")
	if err != nil {
		return nil, err
	}
	server := &SMTP{
		URL:    &url.URL{Scheme: "smtp", Host: address, User: url.UserPassword(SMTPUser, SMTPPassword)},
		CAFile: filepath.Join(dir, "smtp.pem"), dir: dir,
	}
	if err := writeLoopbackCertificate(server.CAFile, filepath.Join(dir, "smtp.key")); err != nil {
		return nil, err
	}
	command := exec.Command(python, append([]string{"-c", aiosmtpd, server.URL.Hostname(), server.URL.Port(), SMTPUser, SMTPPassword}, withheld...)...)
	command.Dir = dir
	server.Stop, err = Serve(command, func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
	return server, err
}

func writeLoopbackCertificate(certificateFile, keyFile string) error {
	donor := httptest.NewTLSServer(nil)
	donor.Close()
	key, err := x509.MarshalPKCS8PrivateKey(donor.TLS.Certificates[0].PrivateKey)
	return errors.Join(err,
		os.WriteFile(certificateFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: donor.Certificate().Raw}), 0o600),
		os.WriteFile(keyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), 0o600))
}

// Messages returns what the server has accepted, in no particular order.
func (s *SMTP) Messages() (messages []mailbox.Message) {
	files, _ := filepath.Glob(filepath.Join(s.dir, "maildir", "new", "*"))
	for _, file := range files {
		content, _ := os.ReadFile(file)
		if message, err := mailbox.Parse(bytes.NewReader(content)); err == nil {
			message.Recipients = strings.Split(message.Header.Get("X-RcptTo"), ", ")
			messages = append(messages, message)
		}
	}
	return messages
}
