package targettest

import (
	"errors"
	"net/http"
	"time"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/sandbox/wire"
)

var writing = map[string]func(trial){
	"a role is given, raised, lowered and taken": func(t trial) {
		ada, from := t.Account("ada"), access.None
		for _, to := range []access.Role{t.Low, t.High, t.Low, access.None} {
			command := Change(t.Resource, ada, from, to)
			if found := Inspect(t.T, t.Client, command); found != (access.Standing{Login: "ada", Role: from}) {
				t.Fatalf("before %s: found %+v", command.Action, found)
			}
			if after, err := Apply(t.T, t.Client, command); err != nil || !after.Shows(from, to) {
				t.Fatalf("%q to %q: got %+v, %v", from, to, after, err)
			}
			t.wantHeld("ada", to)
			t.wantListed(ada, to)
			from = to
		}
	},

	"a rename neither dodges a revocation nor passes it to a stranger": func(t trial) {
		ada := t.seated("ada", t.High)
		t.Rename("ada", "lovelace")
		t.seated("ada", t.High)
		if after, err := Apply(t.T, t.Client, Change(t.Resource, ada, t.High, access.None)); err != nil || after.Login != "lovelace" {
			t.Errorf("got %+v, %v", after, err)
		}
		t.wantHeld("lovelace", access.None)
		t.wantHeld("ada", t.High)
	},

	"a rename does not hand a grant to a stranger": func(t trial) {
		ada := t.Account("ada")
		t.Rename("ada", "lovelace")
		t.Account("ada")
		if after, err := Apply(t.T, t.Client, Change(t.Resource, ada, access.None, t.High)); err != nil || after.Login != "lovelace" {
			t.Errorf("got %+v, %v", after, err)
		}
		t.wantHeld("lovelace", t.High)
		t.wantHeld("ada", access.None)
	},

	"a deleted account has no login and no role": func(t trial) {
		ada := t.seated("ada", t.High)
		t.Delete("ada")
		if found := Inspect(t.T, t.Client, Change(t.Resource, ada, t.High, access.None)); found.Login != "" || found.Role != access.None {
			t.Errorf("found %+v", found)
		}
	},

	"a target that hides everything does not pass for a role that is gone": func(t trial) {
		command := Change(t.Resource, t.seated("ada", t.High), t.High, access.None)
		t.seats()
		t.Tap.Inject(wire.Fault{Status: http.StatusNotFound, Body: `{"message":"Not Found"}`})
		if found, err := t.Client.Inspect(t.Context(), command); err == nil {
			t.Errorf("found %+v", found)
		}
	},

	"a write whose answer is lost is sent once and left open": func(t trial) {
		from := access.None
		ada := t.Account("ada")
		for i, fault := range []wire.Fault{{Status: http.StatusBadGateway}, {Drop: true}, {Drop: true}} {
			to := []access.Role{t.Low, t.High, access.None}[i]
			fault.AfterEffect = true
			writes, err := t.writeDespite(fault, Change(t.Resource, ada, from, to))
			_, refused := errors.AsType[*access.Refusal](err)
			_, throttled := errors.AsType[*apiclient.Throttled](err)
			if err == nil || refused || throttled || writes != 1 {
				t.Errorf("%q to %q: %d writes, and the error %v", from, to, writes, err)
			}
			t.wantHeld("ada", to)
			from = to
		}
	},

	"a definite no is a refusal that reaches no further": func(t trial) {
		fault := wire.Fault{Status: http.StatusForbidden, Body: `{"message":"Blocked"}`}
		_, err := t.writeDespite(fault, Change(t.Resource, t.Account("ada"), access.None, t.Low))
		refusal, refused := errors.AsType[*access.Refusal](err)
		if !refused || refusal.Scope != "" || refusal.Conflict {
			t.Fatalf("got %#v", err)
		}
		Mentions(t.T, refusal.Reason, "Blocked")
	},

	"a rate limit says when to come back": func(t trial) {
		fault := wire.Fault{Status: http.StatusTooManyRequests, Header: http.Header{"Retry-After": {"3600"}}}
		_, err := t.writeDespite(fault, Change(t.Resource, t.Account("ada"), access.None, t.Low))
		if throttled, ok := errors.AsType[*apiclient.Throttled](err); !ok || time.Until(throttled.Until).Round(time.Hour) != time.Hour {
			t.Errorf("got %v", err)
		}
	},
}

// writeDespite has the fault hit the command's writes, and counts them.
func (t trial) writeDespite(fault wire.Fault, command access.Command) (writes int, err error) {
	found := Inspect(t.T, t.Client, command)
	t.Tap.ResetRequests()
	fault.Match = func(r *http.Request) bool { return r.Method != http.MethodGet }
	defer t.Tap.Inject(fault)()
	_, err = t.Client.Write(t.Context(), command, found)
	return t.Tap.RequestCount(), err
}
