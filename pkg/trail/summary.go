package trail

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/permsync/permsync/pkg/events"
)

// TypePrefix starts every event type. People may leave it out.
const TypePrefix = "permsync."

// Summary is what an event's data says under the names that most types share.
type Summary struct {
	events.Change
	// By names who approved or ordered it.
	By      string          `json:"by"`
	Changes []events.Change `json:"changes"`
	Members []events.Member `json:"members"`
	// Detail is the event in a few words, for a table.
	Detail string `json:"-"`
}

// Summarize reads an event of any type, those of a later release included.
func Summarize(event events.Event) Summary {
	var s Summary
	data := struct {
		*Summary
		PerformedBy string `json:"performed_by"`
	}{Summary: &s}
	_ = json.Unmarshal(event.Data, &data) // a field of another shape is skipped, and the rest still read
	s.By = cmp.Or(s.By, data.PerformedBy)
	s.Detail = s.describe(event)
	return s
}

func (s *Summary) describe(event events.Event) string {
	text := cmp.Or(s.Error, s.Reason)
	switch {
	case event.Type == events.CheckpointSigned || event.Type == events.LedgerChanged:
		return ""
	case event.Type == events.ResourceObserved || event.Type == events.AccessRestated:
		return fmt.Sprintf("members: %d", len(s.Members))
	case text == "" && s.Action == "":
		const brief = 120
		if len(event.Data) > brief {
			return strings.ToValidUTF8(string(event.Data[:brief]), "") + "…"
		}
		return string(event.Data)
	case s.By != "":
		return strings.TrimSpace(text + " (by " + s.By + ")")
	}
	return text
}
