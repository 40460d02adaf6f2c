package keycloaksim

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/smtp"
	"strconv"
	"time"
)

const (
	linkLifespan   = 5 * time.Minute
	maskedPassword = "**********"
)

// Mail is a message from a realm to one of its users.
type Mail struct{ To, Subject, Body string }

func (r *realm) mailServer() object {
	server, _ := r.settings["smtpServer"].(object)
	return server
}

func mailActions(c *call, u *user) {
	lifespan := 12 * time.Hour
	if seconds, err := strconv.Atoi(c.URL.Query().Get("lifespan")); err == nil {
		lifespan = time.Duration(seconds) * time.Second
	}
	var actions []string
	switch {
	case !c.read(&actions):
	case u.Email == "":
		c.refuse(http.StatusBadRequest, "User email missing")
	case !u.Enabled:
		c.refuse(http.StatusBadRequest, "User is disabled")
	default:
		if err := c.mailLink(u, "Update Your Account", lifespan, actions...); err != nil {
			c.refuse(http.StatusInternalServerError, "Failed to send execute actions email: "+err.Error())
			return
		}
		c.done()
	}
}

func (c *call) mailLink(u *user, subject string, lifespan time.Duration, actions ...string) error {
	link := c.address("action-token", &attempt{user: u, actions: actions, expiresAt: c.clock.Now().Add(lifespan)})
	within := fmt.Sprintf("%.0f minutes", lifespan.Minutes())
	if day := 24 * time.Hour; lifespan%day == 0 {
		within = fmt.Sprintf("%d days", lifespan/day)
	}
	mail := Mail{To: u.Email, Subject: subject, Body: link + "\r\n\r\nThis link will expire within " + within + ".\r\n"}
	server := c.mailServer()
	from, _ := server["from"].(string)
	switch {
	case from == "":
		return errors.New("the realm has no sender address")
	case c.server.options.Deliver != nil:
		c.server.options.Deliver(mail)
		return nil
	}
	text := fmt.Appendf(nil, "From: %s\r\nTo: %s\r\nSubject: %s\r\n\r\n%s", from, mail.To, mail.Subject, mail.Body)
	host := fmt.Sprint(server["host"])
	var login smtp.Auth
	if server["auth"] == "true" {
		login = smtp.PlainAuth("", fmt.Sprint(server["user"]), fmt.Sprint(server["password"]), host)
	}
	return smtp.SendMail(net.JoinHostPort(host, fmt.Sprint(server["port"])), login, from, []string{mail.To}, text)
}
