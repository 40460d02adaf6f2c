package breakglass

import (
	"fmt"

	"github.com/permsync/permsync/pkg/events"
)

const mailTime = "15:04 UTC on 2 January 2006"

func welcomeMail(r *record, consoleURL string, admins int) events.Mail {
	standing := fmt.Sprintf("%s has %s. Keep at least two, so that one can always let the other back in.", r.Name, count(admins, "admin"))
	if admins < minAdmins {
		standing = "You are the only admin. Please add a second admin now: if you lose your password and your mailbox, nobody in your organization can let you back in."
	}
	return events.Mail{Subject: fmt.Sprintf("Secure your %s account", r.Name), Paragraphs: []string{
		fmt.Sprintf("Your address is verified, and you are now an admin of %s: %s", r.Name, consoleURL),
		standing,
		"To add an admin, create the user there and assign the role realm-admin.",
		"We also advise two-factor authentication, and single sign-on through your company's identity provider. Password login can be closed once there are two admins.",
	}}
}

func adoptedMail(r *record) events.Mail {
	return events.Mail{Subject: fmt.Sprintf("%s is now protected against lockout", r.Name), Paragraphs: []string{
		fmt.Sprintf("%s has a new, disabled user whose name starts with %s. If all your admins are locked out, support can switch it on for up to 15 minutes, and you are mailed whenever that happens. Please leave it as it is.", r.Name, usernamePrefix),
		"From now on, anyone whose address is not verified is asked to verify it at their next login. A forgotten password can only be reset through an address that works.",
		"Please keep at least two admins, so that one can always let the other back in.",
	}}
}

func grantedMail(r *record) events.Mail {
	return events.Mail{Subject: fmt.Sprintf("Emergency access to %s was granted", r.Name), Paragraphs: []string{
		fmt.Sprintf("%s was given emergency admin access to %s, until %s.", r.Grant.To.Name, r.Name, r.Grant.ExpiresAt.Format(mailTime)),
		"Support ticket: " + r.Grant.Ticket,
		"Reason: " + r.Grant.Reason,
		"If you did not ask for this, contact support at once. You can also stop it yourself, by disabling the user whose name starts with " + usernamePrefix + ".",
	}}
}

func endedMail(r *record) events.Mail {
	return events.Mail{Subject: fmt.Sprintf("Emergency access to %s has ended", r.Name), Paragraphs: []string{
		fmt.Sprintf("The emergency account used for ticket %s is disabled again, and its sessions have ended.", r.Grant.Ticket),
		"Users, roles and clients that were changed with it stay as they are. Please check that your admins are the people you expect, and that there are at least two.",
	}}
}
