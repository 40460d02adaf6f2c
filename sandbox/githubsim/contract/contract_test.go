package contract_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/permsync/permsync/sandbox/githubsim/contract"
	"github.com/permsync/permsync/sandbox/wire"
)

type witness struct {
	testing.TB
	complaint string
}

func (w *witness) Errorf(format string, args ...any) { w.complaint = fmt.Sprintf(format, args...) }

func TestBreachesOfTheDescriptionAreReported(t *testing.T) {
	wrong := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Date", "Mon, 05 Jan 2026 09:00:00 GMT")
		wire.RawJSON(w, http.StatusOK, []byte(`[{"login":"ada"}]`))
	})
	for _, c := range []struct{ method, target, body, want string }{
		{"GET", "/api/v3/organizations/1/team/2/members", "", "answer 200: at /0"},
		{"GET", "/orgs/acme/members?role=owner", "", "role=owner"},
		{"PUT", "/orgs/acme/memberships/ada", `{"role":"owner"}`, "request: at /role"},
		{"GET", "/orgs/acme/people", "", "no such operation"},
	} {
		w := &witness{TB: t}
		checker := contract.Wrap(w, wrong)
		if !checker.Active() {
			t.Skip("GitHub's OpenAPI description is not beside the checkout")
		}
		checker.ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(c.method, c.target, strings.NewReader(c.body)))
		if !strings.Contains(w.complaint, c.want) {
			t.Errorf("%s %s: complaint %q, want %q in it", c.method, c.target, w.complaint, c.want)
		}
	}
}
