package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/logging"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/trail"
	"github.com/permsync/permsync/services/audit"
)

// copyFlags name a copy of the trail, and the keys to check it with.
type copyFlags struct {
	from, name string
	keys       []string
	openEnded  bool
}

func (c *copyFlags) register(command *cobra.Command) {
	flags := command.Flags()
	flags.StringVar(&c.from, "from", "", "read a `copy` of the trail: an export's file, - for standard input, or kafka")
	flags.StringArrayVar(&c.keys, "key", nil, "a public `key` to trust instead of the installation's, or a file that holds one; may be repeated")
	flags.StringVar(&c.name, "copy", "", "the `name` of the copy to read, where the Kafka topic holds several")
	flags.BoolVar(&c.openEnded, "unsealed", false, "accept a file that is not an export, such as a dump of the topic; a cut-off end then goes unnoticed")
}

func (c *copyFlags) givenKeys() ([]trail.PublicKey, error) {
	const maxKeyFile = 4 << 10
	var keys []trail.PublicKey
	for _, given := range c.keys {
		key, err := trail.ParsePublicKey(given)
		path := strings.TrimPrefix(given, "file:")
		if file, statErr := os.Stat(path); err != nil && statErr == nil && file.Size() < maxKeyFile {
			text, _ := os.ReadFile(path) // what cannot be read is no key
			key, err = trail.ParsePublicKey(string(text))
		}
		if err != nil {
			return nil, usagef("--key is %v, nor a file that holds one; `permsync init` and `permsync audit key` print it", err)
		}
		keys = append(keys, key)
	}
	return keys, nil
}

// keysFor needs no config if keys were given, so that an auditor needs none.
func (a *app) keysFor(ctx context.Context, c copyFlags) ([]trail.PublicKey, error) {
	if len(c.keys) > 0 {
		return c.givenKeys()
	}
	const advice = "give the public key of the installation that wrote the copy with --key"
	if err := a.load(); err != nil {
		return nil, fmt.Errorf("%w\nWithout a config, %s", err, advice)
	}
	keys, err := audit.TrustedKeys(ctx, a.config, a.secrets)
	if err == nil && len(keys) == 0 {
		err = usagef("this installation has no key yet; %s", advice)
	}
	return keys, err
}

// readCopy verifies a copy, and passes on each event that a signature vouches for.
func (a *app) readCopy(ctx context.Context, c copyFlags, vouched func(events.Event) error) (trail.Report, error) {
	keys, err := a.keysFor(ctx, c)
	if err != nil {
		return trail.Report{}, err
	}
	verifier := trail.Verifier{Keys: keys, OpenEnded: c.openEnded || c.from == protocol.Kafka, Vouched: vouched}
	err = verifier.AddFrom(func(add func([]byte) error) error {
		visit := func(line []byte) error { return cmp.Or(ctx.Err(), add(line)) }
		switch c.from {
		case protocol.Kafka:
			return a.eachKafkaLine(ctx, c.name, keys, visit)
		case "-":
			return trail.EachLine(a.stdin, visit)
		}
		return eachFileLine(c.from, visit)
	})
	return verifier.Report(), err
}

// readWholeCopy is readCopy for commands that cannot use a copy with a fault.
func (a *app) readWholeCopy(ctx context.Context, c copyFlags, vouched func(events.Event) error) (trail.Report, error) {
	report, err := a.readCopy(ctx, c, vouched)
	if err == nil && report.Fault != nil {
		err = fmt.Errorf("the copy does not verify: %w", report.Fault)
	}
	if err == nil && report.Unsigned > 0 {
		a.warn("the last %s of the copy are left out, since no checkpoint follows them", count(int(report.Unsigned), "event"))
	}
	return report, err
}

func (a *app) eachKafkaLine(ctx context.Context, name string, keys []trail.PublicKey, visit func([]byte) error) error {
	if err := a.load(); err != nil {
		return err
	}
	if a.config.Audit.Kafka == nil {
		return usagef("%s has no audit.kafka to read from; for a file of that name, write ./kafka", a.config.Path)
	}
	return audit.KafkaCopy{Settings: a.config.Audit.Kafka, Secrets: a.secrets, Name: name, Keys: keys}.EachLine(ctx, visit)
}

func eachFileLine(path string, visit func([]byte) error) error {
	file, err := openInput(path)
	if err != nil {
		return err
	}
	defer file.Close()
	return trail.EachLine(file, visit)
}

// openInput opens a file that the user has named.
func openInput(path string) (*os.File, error) {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, usagef("there is no file %s; check the path, which starts from the working directory", path)
	}
	return file, err
}

// warn tells the user something beside the result, with or without a config.
func (a *app) warn(format string, args ...any) {
	fmt.Fprintln(a.stderr, logging.Printable("warning: "+fmt.Sprintf(format, args...)))
}
