package rig

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/permsync/permsync/sandbox/wire"
)

// Operator is the address that gets alerts.
const Operator = "ops@acme.example"

// Inbox is an HTTP mail relay and an Alertmanager that keep what they are sent.
type Inbox struct {
	wire.Tap
	URL string

	mu      sync.Mutex
	letters []Letter
	alerts  map[string]postedAlert
}

// Letter is a mail as the relay takes it.
type Letter struct{ Recipient, Subject, Body string }

type postedAlert struct {
	Labels, Annotations map[string]string
	EndsAt              time.Time
}

// Inbox starts one, and sets ALERT_EMAIL_URL to its relay.
func (r *Rig) Inbox() *Inbox {
	r.T.Helper()
	in := &Inbox{alerts: map[string]postedAlert{}}
	routes := http.NewServeMux()
	routes.HandleFunc("POST /mail", receive(in, func(letter Letter) { in.letters = append(in.letters, letter) }))
	routes.HandleFunc("POST /api/v2/alerts", receive(in, func(alerts []postedAlert) {
		for _, alert := range alerts {
			in.alerts[fmt.Sprint(alert.Labels)] = alert
		}
	}))
	var err error
	if in.URL, err = r.Serve("127.0.0.1:0", in.Wrap(routes)); err != nil {
		r.T.Fatal(err)
	}
	r.Secrets["ALERT_EMAIL_URL"] = in.URL + "/mail?key=relay-key"
	return in
}

func receive[T any](in *Inbox, keep func(T)) http.HandlerFunc {
	return func(w http.ResponseWriter, request *http.Request) {
		var body T
		if err := json.NewDecoder(request.Body).Decode(&body); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		in.mu.Lock()
		defer in.mu.Unlock()
		keep(body)
	}
}

// Notify returns a config's notify key that sends everything here.
func (in *Inbox) Notify() string {
	return fmt.Sprintf(`notify: {users: true, operators: [%s], email_url: "env:ALERT_EMAIL_URL", alertmanager: [%q]}`, Operator, in.URL)
}

// Letters returns the mail for a recipient that has the text in its subject or body.
func (in *Inbox) Letters(recipient, text string) []Letter {
	in.mu.Lock()
	defer in.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(in.letters), func(letter Letter) bool {
		return letter.Recipient != recipient || !strings.Contains(letter.Subject+"\n"+letter.Body, text)
	})
}

// Firing returns the text of the unresolved alerts of a name, or "" if there are none.
func (in *Inbox) Firing(name string) (text string) {
	in.mu.Lock()
	defer in.mu.Unlock()
	for _, alert := range in.alerts {
		if strings.HasSuffix(alert.Labels["alertname"], name) && (alert.EndsAt.IsZero() || alert.EndsAt.After(time.Now())) {
			text += fmt.Sprintln(alert.Labels, alert.Annotations)
		}
	}
	return text
}

// AwaitLetter waits for a mail to the recipient that has the text, and returns the first.
func (p *Process) AwaitLetter(in *Inbox, recipient, text string) Letter {
	p.rig.T.Helper()
	p.Await(fmt.Sprintf("%s is mailed %q", recipient, text), func() bool { return len(in.Letters(recipient, text)) > 0 })
	return in.Letters(recipient, text)[0]
}

// AwaitAlert waits until an alert of the name fires with each of the texts.
func (p *Process) AwaitAlert(in *Inbox, name string, texts ...string) {
	p.rig.T.Helper()
	p.Await(fmt.Sprintf("%s fires with %q", name, texts), func() bool {
		firing := in.Firing(name)
		return firing != "" && !slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(firing, text) })
	})
}

// AwaitResolved waits until no alert of the name fires.
func (p *Process) AwaitResolved(in *Inbox, name string) {
	p.rig.T.Helper()
	p.Await(name+" is resolved", func() bool { return in.Firing(name) == "" })
}
