package source

import (
	"fmt"
	"strings"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service"
)

// Coverage tells doctor how many of the people have the attribute by which
// their accounts are found. A misspelt attribute looks like one that nobody has.
func Coverage(source, attribute string, people map[access.PersonID]*access.Person) protocol.Finding {
	having := 0
	for _, person := range people {
		if person.Attributes[attribute] != "" {
			having++
		}
	}
	finding := protocol.Finding{
		Subject: source, Check: "attribute " + attribute, Verdict: protocol.Passed,
		Detail: fmt.Sprintf("set for %d of %d people", having, len(people)),
	}
	if having == 0 && len(people) > 0 {
		finding.Verdict, finding.Fix = protocol.Warned, "check its spelling under the target's accounts, and fill it in for those who need access"
	}
	return finding
}

const expiryNotice = 30 * access.Day

// Expiry warns of a credential that ends within 30 days. The zero time is never.
func Expiry(source, check string, expires, now time.Time, fix string) protocol.Finding {
	finding := protocol.Finding{Subject: source, Check: check, Verdict: protocol.Passed, Detail: "has no end date"}
	if expires.IsZero() {
		return finding
	}
	finding.Detail = "expires on " + expires.UTC().Format(time.DateOnly)
	if expires.Sub(now) <= expiryNotice {
		finding.Verdict, finding.Fix = protocol.Warned, fix
	}
	return finding
}

// Redacted removes every secret from findings, which may quote an outside service.
func Redacted(env *service.Env, findings []protocol.Finding) []protocol.Finding {
	for i := range findings {
		findings[i].Detail, findings[i].Fix = env.Secrets.Redact(findings[i].Detail), env.Secrets.Redact(findings[i].Fix)
	}
	return findings
}

// Failure reports a failed check. A reader's messages give the cause, a
// semicolon, and the fix.
func Failure(source, check, message string) protocol.Finding {
	finding := protocol.Finding{Subject: source, Check: check, Verdict: protocol.Failed, Detail: message}
	if i := strings.LastIndex(message, "; "); i >= 0 {
		finding.Detail, finding.Fix = message[:i], message[i+2:]
	}
	return finding
}
