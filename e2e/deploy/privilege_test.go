package deploy

import (
	"errors"
	"io/fs"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/permsync/permsync/e2e/rig"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service/servicetest"
)

func TestOnlyItsOwnerMayPublishOnASubject(t *testing.T) {
	t.Parallel()
	b := shippedBroker(t)
	users := append(slices.Collect(maps.Keys(holds)), "zitadel-events")
	for subject, owners := range map[string][]string{
		"permsync.hint.hub":                           {"webhooks"},
		"zitadel.grants.changed":                      {"zitadel-events"},
		"permsync.commands.applier-github.hub":        {"reconciler"},
		"permsync.ledger.record":                      {"reconciler"},
		"permsync.witness.ledger":                     {"reconciler"},
		"permsync.record.reconciler":                  {"reconciler"},
		"permsync.alerts.reconciler.sync":             {"reconciler"},
		"permsync.mail.reconciler":                    {"reconciler"},
		"permsync.trail.block":                        {"audit"},
		"permsync.trail.head":                         {"audit"},
		"permsync.snapshot.ingest-entra.id":           {"ingest-entra"},
		"permsync.snapshot.ingest-zitadel.id":         {"ingest-zitadel"},
		"permsync.result.applier-github.hub":          {"applier-github"},
		"permsync.result.applier-gitlab.lab":          {"applier-gitlab"},
		"permsync.ask.applier-github.read-target.hub": {"reconciler"},
		"permsync.ask.breakglass.rotate-password":     {"console"},
		"permsync.ask.reconciler.ledger.replace":      nil,
	} {
		for _, user := range users {
			c := b.connect(user)
			must(t, c.Publish(subject, nil))
			if allowed := !c.refused(); allowed != slices.Contains(owners, user) {
				t.Errorf("%s may publish on %s: %t", user, subject, allowed)
			}
			c.Close()
		}
	}
}

func TestNobodyListensToAnothersQuestionsOrAnswers(t *testing.T) {
	t.Parallel()
	b := shippedBroker(t)
	for user := range holds {
		for _, subject := range []string{">", "_INBOX.>", "_INBOX.operator.>", "_INBOX.console.>", "_INBOX.reconciler.>", "permsync.ask.breakglass.>"} {
			c := b.connect(user)
			_, err := c.SubscribeSync(subject)
			must(t, err)
			if own := subject == "_INBOX."+user+".>" || subject == "permsync.ask."+user+".>"; c.refused() == own {
				t.Errorf("%s may subscribe to %s: %t", user, subject, !own)
			}
			c.Close()
		}
	}
}

// source joins the Go files below the folders, but for their tests.
func source(t *testing.T, folders ...string) (text string) {
	for _, folder := range folders {
		must(t, filepath.WalkDir(filepath.Join(rig.Root(), folder), func(path string, _ fs.DirEntry, err error) error {
			if strings.HasSuffix(path, ".go") && !strings.HasSuffix(path, "_test.go") {
				text += Read(t, path)
			}
			return err
		}))
	}
	return text
}

func TestTheConsoleCanAskExactlyWhatItsCodeAsks(t *testing.T) {
	t.Parallel()
	b := shippedBroker(t)
	services := map[string]string{
		"Reconciler": protocol.Reconciler, "Audit": protocol.Audit, "Breakglass": protocol.Breakglass, "IngestEntra": protocol.IngestEntra,
	}
	for _, service := range services {
		c := b.connect(service)
		_, err := c.Subscribe("permsync.ask."+service+".>", func(msg *nats.Msg) { _ = msg.Respond(nil) })
		must(t, errors.Join(err, c.Flush()))
	}
	console, code := b.connect(protocol.Console), source(t, "services/console", "pkg/grouplabel")
	questions := regexp.MustCompile(`(\w+) += bus\.Question\[.*\]\{Service: (\w+), Name: "([^"]+)"`).FindAllStringSubmatch(source(t, "pkg/protocol"), -1)
	if len(questions) == 0 {
		t.Fatal("pkg/protocol has no questions")
	}
	for _, question := range questions {
		used := regexp.MustCompile(`protocol\.` + question[1] + `\b`).MatchString(code)
		if err := console.request("permsync.ask."+services[question[2]]+"."+question[3], ""); (err == nil) != used {
			t.Errorf("%s: the console uses it: %t; asking gives: %v", question[1], used, err)
		}
	}
}

func TestNoUserCanDropAStream(t *testing.T) {
	t.Parallel()
	b := shippedBroker(t)
	for _, user := range []string{"operator", protocol.Reconciler, protocol.Audit, protocol.Notifier, protocol.Breakglass} {
		for _, stream := range b.streams {
			_ = b.connect(user).request("$JS.API.STREAM.DELETE."+stream.CachedInfo().Config.Name, "")
		}
	}
	if gone := b.touched(); len(gone) > 0 {
		t.Errorf("%v are gone", gone)
	}
}

// detours are the ways in which JetStream acts on a stream for a client that
// may not publish on the stream's subject.
var detours = map[string]func(c *client, stream, subject string){
	"the reply subject of an API call": func(c *client, _, subject string) {
		_ = c.PublishRequest("$JS.API.INFO", subject, nil)
	},
	"the reply subject of a hint": func(c *client, _, subject string) {
		_ = c.PublishRequest("permsync.hint.hub", subject, []byte("{}"))
	},
	"the reply subject of a record": func(c *client, _, subject string) {
		_ = c.PublishRequest("permsync.record.ingest-entra", subject, []byte("[]"))
	},
	"the reply subject of a direct get": func(c *client, _, subject string) {
		c.store(`"allow_direct": true`)
		_ = c.PublishRequest("$JS.API.DIRECT.GET.KV_own", subject, []byte(`{"seq": 1}`))
	},
	"the reply subject of a pull": func(c *client, _, subject string) {
		c.store(`"allow_direct": true`)
		_ = c.request("$JS.API.CONSUMER.CREATE.KV_own.pull", `{"stream_name": "KV_own", "config": {"name": "pull", "ack_policy": "explicit"}}`)
		_ = c.PublishRequest("$JS.API.CONSUMER.MSG.NEXT.KV_own.pull", subject, []byte("1"))
	},
	"a consumer's deliver subject": func(c *client, _, subject string) {
		c.store(`"allow_direct": true`)
		_ = c.request("$JS.API.CONSUMER.CREATE.KV_own.push", `{"stream_name": "KV_own", "config": {"name": "push", "deliver_subject": %q}}`, subject)
	},
	"a stream's republish subject": func(c *client, _, subject string) {
		c.store(`"republish": {"src": "$KV.own.key", "dest": "` + subject + `"}`)
	},
	"a consumer": func(c *client, stream, _ string) {
		_ = c.request("$JS.API.CONSUMER.CREATE."+stream+".read", `{"stream_name": %q, "config": {"durable_name": "read", "ack_policy": "explicit"}}`, stream)
	},
	"a change of limits": func(c *client, stream, subject string) {
		_ = c.request("$JS.API.STREAM.UPDATE."+stream, `{"name": %q, "subjects": [%q], "max_msgs": 1, "deny_delete": true}`, stream, subject)
	},
	"a deletion": func(c *client, stream, _ string) { _ = c.request("$JS.API.STREAM.DELETE."+stream, "") },
}

// store puts a message in a new stream of the client's own.
func (c *client) store(setting string) {
	_ = c.request("$JS.API.STREAM.DELETE.KV_own", "")
	_ = c.request("$JS.API.STREAM.CREATE.KV_own", `{"name": "KV_own", "subjects": ["$KV.own.key"], "storage": "memory", %s}`, setting)
	_ = c.request("$KV.own.key", "{}")
}

func TestNoDetourLeadsFromTheEdgeToCommandsTheLedgerOrTheTrail(t *testing.T) {
	t.Parallel()
	const ledger, ledgerSubject = "PERMSYNC_LEDGER", "permsync.ledger.record"
	guarded := map[string]string{
		ledger: ledgerSubject, protocol.TrailStream: "permsync.trail.block",
		"PERMSYNC_COMMANDS": "permsync.commands.applier-github.hub", "PERMSYNC_MAIL": "permsync.mail.reconciler",
	}
	for name, detour := range detours {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			shipped := shippedBroker(t)
			for _, user := range []string{protocol.Webhooks, protocol.IngestEntra, protocol.IngestZitadel, protocol.ApplierGitLab, protocol.Console} {
				for stream, subject := range guarded {
					c := shipped.connect(user)
					detour(c, stream, subject)
					must(t, c.Flush())
				}
			}
			// This shows that the detour is one, and gives the tries above the time that it takes.
			open := openBroker(t)
			detour(open.connect("anyone"), ledger, ledgerSubject)
			servicetest.Eventually(t, "it works without the accounts", func() bool { return slices.Contains(open.touched(), ledger) })

			for _, stream := range shipped.touched() {
				if _, isGuarded := guarded[stream]; isGuarded {
					t.Errorf("it reached %s", stream)
				}
			}
		})
	}
}
