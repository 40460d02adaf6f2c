package notifier

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/config"
	"github.com/permsync/permsync/pkg/events"
)

// maxListed is how many incidents one mail spells out.
const maxListed = 100

// mailFor returns the mail that an event of the mail stream calls for. It may have no recipient.
func mailFor(event events.Event, cfg *config.Config) (events.Mail, error) {
	switch event.Type {
	case events.MailRequested:
		return events.DataOf[events.Mail](event)
	case events.ChangeApplied:
		change, err := events.DataOf[events.Change](event)
		if err != nil || !change.Elevation || change.PersonEmail == "" || event.DryRun {
			return events.Mail{}, err
		}
		org := change.Target
		if target := cfg.Targets[change.Target]; target != nil {
			org = target.Org
		}
		return elevationMail(change, org, event.Time), nil
	}
	return events.Mail{}, fmt.Errorf("an event of type %q has no mail", event.Type)
}

func elevationMail(change events.Change, org string, at time.Time) events.Mail {
	mail := events.Mail{To: []string{change.PersonEmail}}
	say := func(format string, args ...any) {
		mail.Paragraphs = append(mail.Paragraphs, fmt.Sprintf(format, args...))
	}
	activation := cmp.Or(change.Activation, &events.Activation{})
	granted := change.To == string(access.Owner)

	say("Hi %s,", oneLine(cmp.Or(change.PersonName, change.Account)))
	if granted {
		mail.Subject = "GitHub Owner Access Granted"
		say("Your account %s was granted Owner access to the GitHub organization %s on %s.", change.Account, org, moment(at))
		if activation.End.IsZero() {
			say("It is revoked automatically when your activation or group membership ends.")
		} else {
			say("It is revoked automatically on %s, when your activation ends.", moment(activation.End))
		}
	} else {
		mail.Subject = "GitHub Owner Access Revoked"
		say("The Owner access of your account %s to the GitHub organization %s was revoked on %s.", change.Account, org, moment(at))
		if change.To == string(access.Member) {
			say("You remain a regular member of the organization.")
		}
		if !activation.End.IsZero() {
			say("End of your activation: %s", moment(activation.End))
		}
	}
	if activation.Justification != "" {
		say("Justification: %s", activation.Justification)
	}
	if activation.Ticket != "" {
		say("Ticket: %s", activation.Ticket)
	}
	if granted {
		say("If you did not ask for this access, tell your administrators at once.")
	} else {
		say("To be an owner again, activate the access anew.")
	}
	return mail
}

// alertLetter tells an operator of incidents that began and of those that ended.
func alertLetter(to string, news []incident) letter {
	var raised, resolved []incident
	for _, i := range news {
		if i.stage() == over && !i.Once {
			resolved = append(resolved, i)
		} else {
			raised = append(raised, i)
		}
	}
	slices.SortStableFunc(raised, func(a, b incident) int { return cmp.Compare(a.Severity, b.Severity) }) // critical sorts first

	l := letter{to: to}
	var headlines []string
	if len(raised) > 0 {
		headlines = append(headlines, headline("Alert", raised))
	}
	if len(resolved) > 0 {
		headlines = append(headlines, headline("Resolved", resolved))
	}
	l.subject = "[permsync] " + strings.Join(headlines, "; ")
	for _, i := range slices.Concat(raised, resolved)[:min(len(news), maxListed)] {
		l.id += fmt.Sprint(i.ID, i.stage())
		l.paragraphs = append(l.paragraphs, i.describe())
	}
	if len(news) > maxListed {
		l.paragraphs = append(l.paragraphs, fmt.Sprintf("And %d more, which the notifier's log lists.", len(news)-maxListed))
	}
	return l
}

func headline(word string, incidents []incident) string {
	if len(incidents) == 1 {
		return word + ": " + incidents[0].title()
	}
	return fmt.Sprintf("%s: %s and %d more", word, incidents[0].title(), len(incidents)-1)
}

func (i incident) title() string {
	if i.Subject == "" {
		return i.Name
	}
	return fmt.Sprintf("%s (%s)", i.Name, i.Subject)
}

func (i incident) describe() string {
	switch {
	case i.Once:
		return fmt.Sprintf("%s, %s, on %s:\n%s", i.title(), i.Severity, moment(i.Since), i.Summary)
	case i.stage() == over:
		return fmt.Sprintf("%s is resolved. It lasted from %s to %s:\n%s", i.title(), moment(i.Since), moment(i.Ended), i.Summary)
	}
	return fmt.Sprintf("%s, %s, since %s:\n%s", i.title(), i.Severity, moment(i.Since), i.Summary)
}

func moment(t time.Time) string { return t.UTC().Format("2006-01-02 15:04:05 UTC") }
