package target

import (
	"fmt"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/protocol"
)

const expiryNotice = 30 * access.Day

// Finding passes with the given detail unless there is an error.
func Finding(check, detail string, err error) protocol.Finding {
	if err != nil {
		return failure(check, err.Error())
	}
	return protocol.Finding{Check: check, Verdict: protocol.Passed, Detail: detail}
}

// failure splits a message, which gives its fix after the last semicolon.
func failure(check, message string) protocol.Finding {
	finding := protocol.Finding{Check: check, Verdict: protocol.Failed, Detail: message}
	if i := strings.LastIndex(message, "; "); i >= 0 {
		finding.Detail, finding.Fix = message[:i], message[i+len("; "):]
	}
	return finding
}

// RosterFinding reports on the reading of one resource.
func RosterFinding(roster access.Roster) protocol.Finding {
	check := "read " + string(roster.Resource)
	switch {
	case roster.Error != "":
		return failure(check, roster.Error)
	case roster.ReadOnly != "":
		return protocol.Finding{Check: check, Verdict: protocol.Warned, Detail: roster.ReadOnly, Fix: "take it out of the rules"}
	}
	return Finding(check, fmt.Sprintf("%d listed", len(roster.Seats)), nil)
}

// ExpiryFinding warns of a token that ends within 30 days. The zero time is never.
func ExpiryFinding(expiry, now time.Time) protocol.Finding {
	finding := protocol.Finding{Check: "token expiry", Verdict: protocol.Passed, Detail: "the token has no end date"}
	if expiry.IsZero() {
		return finding
	}
	finding.Detail = "the token expires on " + expiry.UTC().Format(time.DateOnly)
	if expiry.Sub(now) <= expiryNotice {
		finding.Verdict, finding.Fix = protocol.Warned, "replace the token before then; without it no access is taken away"
	}
	return finding
}
