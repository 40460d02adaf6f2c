// Package grouplabel says how an Entra ID group's id is shown to people, in the
// console and on the command line. It reads the group cache and never Graph.
package grouplabel

import (
	"context"
	"maps"
	"regexp"
	"slices"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/protocol"
)

// patience keeps a cache that is being rebuilt from holding up a page.
const patience = 2 * time.Second

const idPattern = `(?i)\b[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}\b`

var (
	anyID   = regexp.MustCompile(idPattern)
	wholeID = regexp.MustCompile(`^` + idPattern + `$`)
	// mention is how permsync's own messages name a group by its id.
	mention = regexp.MustCompile(`\b[Gg]roup ` + idPattern)
)

// IsID reports whether text is an object id, as opposed to a name.
func IsID(text string) bool { return wholeID.MatchString(text) }

// Format gives "Group: NAME (…LAST8)", or "Group (unresolved): …LAST8" without a name.
func Format(id, name string) string {
	tail := []rune(id)
	short := "…" + string(tail[max(len(tail)-8, 0):])
	if name == "" {
		return "Group (unresolved): " + short
	}
	return "Group: " + name + " (" + short + ")"
}

// Labels holds the names that were found. The zero value leaves every id unresolved.
type Labels struct{ names map[string]string }

// Resolve looks up, in one question, every object id that is or occurs in the
// texts. It cannot fail: without an answer, the ids stay unresolved.
func Resolve(ctx context.Context, conn *bus.Conn, tenant string, texts ...string) Labels {
	var ids []string
	for _, text := range texts {
		ids = append(ids, anyID.FindAllString(text, -1)...)
	}
	if len(ids) == 0 {
		return Labels{}
	}
	slices.Sort(ids)
	ids = slices.Compact(ids)
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	names, _ := protocol.GroupNames.Ask(ctx, conn, protocol.GroupIDs{Tenant: tenant, IDs: ids[:min(len(ids), protocol.MaxGroupIDs)]})
	return Labels{names: names}
}

// Add takes over what was found in another tenant's cache.
func (l *Labels) Add(other Labels) {
	if l.names == nil {
		l.names = map[string]string{}
	}
	maps.Copy(l.names, other.names)
}

// Mentioned returns each "group ID" in a message.
func Mentioned(message string) []string { return mention.FindAllString(message, -1) }

// Of returns the label of a group's id. Anything else, such as a name, is returned as it is.
func (l Labels) Of(id string) string {
	if !IsID(id) {
		return id
	}
	return Format(id, l.names[id])
}

// In replaces each "group ID" in a message with the group's label.
func (l Labels) In(message string) string {
	return mention.ReplaceAllStringFunc(message, func(found string) string { return l.Of(found[len("group "):]) })
}
