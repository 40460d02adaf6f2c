package trail

import (
	"bytes"
	"crypto/x509"
	"encoding/base64"
	"encoding/csv"
	"encoding/hex"
	"encoding/pem"
	"slices"
	"testing"
	"time"

	"github.com/permsync/permsync/pkg/events"
)

func TestCSVCellsStayText(t *testing.T) {
	for name, want := range map[string]string{
		"=1+1": "'=1+1", "+1": "'+1", "-1": "'-1", "@SUM(A1)": "'@SUM(A1)", "  =1": "'  =1", "＝1": "'＝1", "\t=1": `'\t=1`,
		"a,\"b\"\n=1": `a,"b"\n=1`, "Zoë-Ann": "Zoë-Ann",
		"a;=1+1;b": "a;'=1+1;b", `a;"=1"; @A1`: `a;'"=1";' @A1`, "a; b-c": "a; b-c",
	} {
		var out bytes.Buffer
		sheet := NewCSV(&out)
		sheet.Write(events.New("test", events.ChangeApplied, noon, events.Change{PersonName: name}))
		if err := sheet.Flush(); err != nil {
			t.Fatal(err)
		}
		rows, err := csv.NewReader(&out).ReadAll()
		if err != nil || len(rows) != 2 || rows[1][slices.Index(rows[0], "person_name")] != want {
			t.Errorf("%q: got %q, %v", name, rows, err)
		}
	}
}

func TestTimesAsPeopleGiveThem(t *testing.T) {
	for text, want := range map[string]time.Time{
		"": {}, "now": noon, "7d": noon.AddDate(0, 0, -7), "90m": noon.Add(-90 * time.Minute), "2026-03-02": noon.Add(-12 * time.Hour),
		"2026-03-02T13:00:00+01:00": noon, "2026-03-02T12:00:00.5Z": noon.Add(time.Second / 2), "2026-03-02 12:00:00Z": noon, "2026-03-02T12:00": noon,
	} {
		if got, err := ParseTime(text, noon); err != nil || !got.Equal(want) {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"yesterday", "2026-02-30", "-7d", "7", "99999999999d", "03/02/2026"} {
		if got, err := ParseTime(text, noon); err == nil {
			t.Errorf("%q: got %v", text, got)
		}
	}
	if got, err := ParseUntil("2026-03-02", noon); err != nil || !got.Equal(noon.Add(12*time.Hour-1)) {
		t.Errorf("until a date: got %v, %v", got, err)
	}
}

func TestKeysInEveryForm(t *testing.T) {
	public := PublicKeyOf(ourKey)
	publicDER, _ := x509.MarshalPKIXPublicKey(ourKey.Public())
	privateDER, _ := x509.MarshalPKCS8PrivateKey(ourKey)
	privatePEM := string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: privateDER}))
	for _, text := range []string{public.String() + "\n", hex.EncodeToString(public[:]), string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: publicDER}))} {
		if got, err := ParsePublicKey(text); err != nil || got != public {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
	for _, text := range []string{privatePEM, hex.EncodeToString(ourKey.Seed()), base64.StdEncoding.EncodeToString(ourKey.Seed())} {
		if got, err := ParsePrivateKey(text); err != nil || !got.Equal(ourKey) {
			t.Errorf("%q: got %v", text, err)
		}
	}
	for _, text := range []string{"", "abcd", privatePEM} {
		if _, err := ParsePublicKey(text); err == nil {
			t.Errorf("%q passes for a public key", text)
		}
	}
}
