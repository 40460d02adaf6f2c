package grouplabel

import "testing"

const (
	known   = "7e4a0c52-1d3b-4f6a-9c80-5a2e6b1d0f11"
	unknown = "c11e0a7d-52b4-4e19-8f3c-0d9a6e7b2c22"
)

func TestOnlyGroupIDsBecomeLabels(t *testing.T) {
	var labels Labels
	labels.Add(Labels{names: map[string]string{known: "staff $1"}})
	for text, want := range map[string]string{known: "Group: staff $1 (…6b1d0f11)", unknown: "Group (unresolved): …6e7b2c22", "staff": "staff", known + "0": known + "0"} {
		if got := labels.Of(text); got != want {
			t.Errorf("Of(%q) = %q, want %q", text, got, want)
		}
	}
	message := "group " + known + ": user " + unknown + " is not in group staff"
	if got, want := labels.In(message), "Group: staff $1 (…6b1d0f11): user "+unknown+" is not in group staff"; got != want || len(Mentioned(message)) != 1 {
		t.Errorf("In = %q, want %q; mentioned %q", got, want, Mentioned(message))
	}
}
