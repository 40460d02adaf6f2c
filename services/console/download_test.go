package console

import (
	"encoding/csv"
	"net/http"
	"strings"
	"testing"
)

func TestAccessCSVCarriesTheTrailsWarning(t *testing.T) {
	t.Parallel()
	f := newFixture(t, installation+tokens)
	reader := f.signIn("readonly")
	const path = "/tenants/acme/audit/access.csv"
	warned := reader.get(path).expect(http.StatusOK)
	rows, err := csv.NewReader(strings.NewReader(warned.body)).ReadAll()
	if err != nil || len(rows) != 3 || rows[2][0] != "warning: "+sampleText {
		t.Errorf("the rows are %q, %v", rows, err)
	}
	f.answerWith(nil)
	whole := reader.get(path).expect(http.StatusOK)
	whole.lacks("warning")
	for name, r := range map[string]reply{"acme-access-incomplete.csv": warned, "acme-access.csv": whole} {
		if got := r.header.Get("Content-Disposition"); !strings.Contains(got, name) {
			t.Errorf("got %s, want %s", got, name)
		}
	}
}
