package webhooks

import (
	"strings"
	"testing"
	"time"
	"unicode"
)

// unknown is a secret that the fuzzer has no way to learn.
const unknown = "whsec_bm90LWluLWFueS1jb3JwdXMtZW50cnk="

// checkParser holds a sender to its promises: a verified delivery gives a few
// bounded hints, and one made without the secret gives none.
func checkParser(t *testing.T, from sender, genuine, forged delivery) {
	if hints, err := from.hints(forged, unknown); err == nil || len(hints) > 0 {
		t.Fatalf("a forgery gives %+v", hints)
	}
	hints, err := from.hints(genuine, secret)
	if err != nil && from == (graph{}) {
		return // the proof is in the body, which the fuzzer has changed
	}
	if err != nil || len(hints) == 0 || len(hints) > maxGroups+1 {
		t.Fatalf("%d hints, error %v", len(hints), err)
	}
	for _, h := range hints {
		for _, text := range []string{h.Group, h.Person, h.Resource, h.EventID, h.Subscription} {
			if len(text) > maxID+len("project/") || strings.ContainsFunc(text, unicode.IsControl) {
				t.Fatalf("a hint holds %q", text)
			}
		}
	}
}

func FuzzZitadel(f *testing.F) {
	for _, c := range zitadelCases {
		f.Add("t=1700000000,v1=00", c.body)
	}
	f.Fuzz(func(t *testing.T, signature, body string) {
		checkParser(t, acmeIDP, fromZitadel(secret, time.Now(), body), withHeaders(body, "ZITADEL-Signature", signature))
	})
}

func FuzzGitHub(f *testing.F) {
	for _, c := range githubCases {
		f.Add("sha256=00", c.event, c.body)
	}
	f.Fuzz(func(t *testing.T, signature, event, body string) {
		checkParser(t, acmeHub, fromGitHub(secret, event, body), withHeaders(body, "X-Hub-Signature-256", signature))
	})
}

func FuzzGitLab(f *testing.F) {
	for _, c := range gitlabCases {
		f.Add("v1,AA==", "token", c.body)
	}
	f.Fuzz(func(t *testing.T, signature, token, body string) {
		checkParser(t, acmeLab, fromGitLab(secret, body), withHeaders(body, "webhook-signature", signature, "X-Gitlab-Token", token))
	})
}

func FuzzGraph(f *testing.F) {
	f.Add(string(fromGraph(secret, `"id":"n-1","resource":"Groups/g-1"`, `"subscriptionId":"s-1","lifecycleEvent":"reauthorizationRequired"`).body))
	f.Add(`{"value":[{},null,{"clientState":null}]}`)
	f.Fuzz(func(t *testing.T, body string) { checkParser(t, graph{}, withHeaders(body), withHeaders(body)) })
}
