package filter

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
)

func TestTheLatestMatchDecides(t *testing.T) {
	logins := Filter{Field: "login", Reject: []string{"^w"}, Allow: []string{"s$"}}
	admins := Filter{Field: "site_admin", Allow: []string{"true"}}
	lateAdmins := Filter{Field: "site_admin", Allow: []string{"true"}, Order: 100}
	for name, tc := range map[string]struct {
		set     Set
		user    string
		allowed bool
	}{
		"no filters":                    {nil, `{"login":"wanda"}`, true},
		"no match":                      {Set{logins}, `{"login":"sam"}`, true},
		"rejected":                      {Set{logins}, `{"login":"wanda"}`, false},
		"rejected and then allowed":     {Set{logins}, `{"login":"wes"}`, true},
		"in any letter case":            {Set{logins}, `{"login":"WANDA"}`, false},
		"allowed by a later order":      {Set{lateAdmins, logins}, `{"login":"wesley-dean","site_admin":true}`, true},
		"a later field with no match":   {Set{logins, lateAdmins}, `{"login":"wesley-dean-flexion","site_admin":false}`, false},
		"allowed by a later field":      {Set{logins, admins}, `{"login":"wanda","site_admin":true}`, true},
		"rejected by a later field":     {Set{admins, logins}, `{"login":"wanda","site_admin":true}`, false},
		"allow alone rejects nobody":    {Set{admins}, `{"site_admin":false}`, true},
		"anywhere in the field":         {Set{{Field: "login", Reject: []string{"bot"}}}, `{"login":"a-bot-b"}`, false},
		"null is the empty string":      {Set{{Field: "email", Reject: []string{"^$"}}}, `{"email":null}`, false},
		"a number is its JSON text":     {Set{{Field: "id", Reject: []string{"^9007199254740993$"}}}, `{"id":9007199254740993}`, false},
		"each alternative ignores case": {Set{{Field: "login", Reject: []string{"^a|^b"}}}, `{"login":"Bo"}`, false},
	} {
		t.Run(name, func(t *testing.T) {
			var user map[string]json.RawMessage
			if err := json.Unmarshal([]byte(tc.user), &user); err != nil {
				t.Fatal(err)
			}
			matcher, err := overTheBus(t, tc.set).Compile()
			if err != nil {
				t.Fatal(err)
			}
			if got := matcher.Allows(func(field string) string { return Text(user[field]) }); got != tc.allowed {
				t.Errorf("allowed = %t", got)
			}
		})
	}
}

func overTheBus(t *testing.T, sent Set) (received Set) {
	t.Helper()
	data, err := json.Marshal(sent)
	if err == nil {
		err = json.Unmarshal(data, &received)
	}
	if err != nil {
		t.Fatal(err)
	}
	return received
}

func TestCompileNamesEveryUnknownFieldAndBadPattern(t *testing.T) {
	_, err := Set{{Field: "shoe_size"}, {Field: "login", Reject: []string{"*-bot", `(a)\1`, strings.Repeat("a", maxPatternLength+1)}}}.Compile()
	for _, want := range []string{"shoe_size", "`*-bot`", "leading *", "back-references", "over the limit"} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q is missing from: %v", want, err)
		}
	}
}

func TestProfilesAreNeededOnlyForFieldsThatTheListLacks(t *testing.T) {
	some := []string{"x"}
	set := Set{{Field: "login", Allow: some}, {Field: "email", Reject: some}, {Field: "company"}}
	if got := set.Fields(); !slices.Equal(got, []string{"email", "login"}) {
		t.Errorf("Fields = %v", got)
	}
	if got := set.ProfileFields(); !slices.Equal(got, []string{"email"}) {
		t.Errorf("ProfileFields = %v", got)
	}
}
