package lokisim

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"
)

func push(s *Server, body string) (int, string) {
	request := httptest.NewRequest(http.MethodPost, PushPath, strings.NewReader(body))
	request.Header.Set("Content-Type", "application/json")
	answer := httptest.NewRecorder()
	s.ServeHTTP(answer, request)
	return answer.Code, answer.Body.String()
}

func TestRefusals(t *testing.T) {
	now := time.Now()
	after := func(age time.Duration, line string) string {
		return fmt.Sprintf(`{"streams":[{"stream":{"a":"b"},"values":[["%d","good"],["%d",%q]]}]}`, now.UnixNano(), now.Add(-age).UnixNano(), line)
	}
	good := []string{"good"}
	for _, tc := range []struct {
		settings Settings
		body     string
		status   int
		text     string
		stored   []string
	}{
		{Settings{}, after(0, "good"), 204, "", good},
		{Settings{}, after(59*time.Minute, "late"), 204, "", []string{"good", "late"}},
		{Settings{}, after(61*time.Minute, "x"), 400, "entry too far behind", good},
		{Settings{}, after(8*24*time.Hour, "x"), 400, "timestamp too old", good},
		{Settings{}, after(-time.Hour, "x"), 400, "timestamp too new", good},
		{Settings{}, after(0, strings.Repeat("x", 257<<10)), 400, "max entry size", good},
		{Settings{}, strings.Replace(after(0, "x"), `"a":"b"`, "", 1), 400, "at least one label pair", nil},
		{Settings{}, `{"streams":[{"stream":{"a":"b"},"values":[[1,"x"]]}]}`, 400, "", nil},
		{Settings{}, `{"streams":[]}`, 422, "at least one valid stream", nil},
		{Settings{MultiTenant: true}, after(0, "x"), 401, "no org id", nil},
		{Settings{Blocked: true}, after(0, "x"), 260, "blocked", nil},
		{Settings{MaxBody: 10}, after(0, "x"), 413, "too large", nil},
		{Settings{Burst: 4}, after(0, "x"), 429, "rate limit exceeded", nil},
	} {
		s := New(tc.settings)
		if status, text := push(s, tc.body); status != tc.status || !strings.Contains(text, tc.text) || !slices.Equal(s.Lines(), tc.stored) {
			t.Errorf("%.150s: got %d %q and stored %q", tc.body, status, text, s.Lines())
		}
	}
}
