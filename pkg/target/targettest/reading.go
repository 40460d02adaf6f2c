package targettest

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/sandbox/wire"
)

var reading = map[string]func(trial){
	"a read shows each change made by hand": func(t trial) {
		ada := t.Account("Ada")
		t.wantListed(ada, access.None)
		for _, role := range []access.Role{t.Low, t.High, access.None} {
			t.Seat("Ada", role)
			t.wantListed(ada, role)
		}
	},

	"the catalog finds the resource in any letter case": func(t trial) {
		asked := t.Resource
		if asked.Name() != "" {
			asked = asked.Kind().Named(strings.ToUpper(asked.Name()))
		}
		snapshot, err := t.Client.Read(t.Context(), access.TargetQuery{Resources: []access.Resource{asked}, Catalog: true})
		found, _ := snapshot.Catalog.Find(asked)
		if err != nil || found != t.Resource || len(snapshot.Rosters) != 1 || snapshot.Rosters[0].Resource != t.Resource || snapshot.Identity == "" {
			t.Errorf("got %+v, %v", snapshot, err)
		}
	},

	"a list that grows across the end of a page is read whole": func(t trial) {
		for i := len(t.seats()); i < 99; i++ {
			t.seated(fmt.Sprintf("user%d", i), t.Low)
		}
		for want := 100; want <= 101; want++ {
			t.seated(fmt.Sprintf("late%d", want), t.Low)
			if got := len(t.seats()); got != want {
				t.Errorf("%d seats, want %d", got, want)
			}
		}
	},

	"no single bad answer makes a read come out short": func(t trial) {
		for i := range 101 {
			t.seated(fmt.Sprintf("user%d", i), t.Low)
		}
		t.seats()
		t.Tap.ResetRequests()
		t.seats()
		for _, request := range t.Tap.Requests() {
			for _, fault := range []wire.Fault{{Status: 500}, {Status: 404}, {Status: 200, Body: "<html>"}, {Status: 200, Body: "null"}} {
				fault.Match = func(r *http.Request) bool {
					return r.URL.EscapedPath() == request.Path && r.URL.RawQuery == request.Query
				}
				remove := t.Tap.Inject(fault)
				snapshot, err := t.read(apiclient.SingleAttempt(t.Context()))
				remove()
				if err == nil && !wholeOrFailed(snapshot, t.Resource, 101) {
					t.Errorf("%d %q for %s?%s went unnoticed", fault.Status, fault.Body, request.Path, request.Query)
				}
			}
		}
	},

	"a revoked credential fails the read as forbidden": func(t trial) {
		t.seats()
		t.Revoke()
		if _, err := t.read(t.Context()); bus.CodeOf(err) != bus.CodeForbidden {
			t.Errorf("got %v with the code %q", err, bus.CodeOf(err))
		}
	},
}

func wholeOrFailed(snapshot access.TargetSnapshot, resource access.Resource, least int) bool {
	return snapshot.CatalogError != "" || slices.ContainsFunc(snapshot.Rosters, func(roster access.Roster) bool {
		return roster.Resource == resource && (roster.Error != "" || len(roster.Seats) >= least)
	})
}

var finding = map[string]func(trial){
	"an account is found by login in any letter case, and by id": func(t trial) {
		ada := t.Account("Ada")
		claims := []access.Claim{{By: t.LoginClaim, Value: "ada"}, {By: "id", Value: strconv.FormatInt(int64(ada.ID), 10)}}
		want := []access.Match{{Claim: claims[0], Account: ada}, {Claim: claims[1], Account: ada}}
		if got := t.Client.Find(t.Context(), claims); !slices.Equal(got, want) {
			t.Errorf("got %+v, want %+v", got, want)
		}
	},

	"a claim that names nobody gets a reason": func(t trial) {
		t.Account("ada")
		claims := []access.Claim{{By: "id", Value: "987654321"}}
		for _, login := range []string{"ad", "", "..", "ada/", "ada?x=1", "ada&x=1"} {
			claims = append(claims, access.Claim{By: t.LoginClaim, Value: login})
		}
		matches := t.Client.Find(t.Context(), claims)
		for i, claim := range claims {
			if match := matches[i]; match.Claim != claim || match.Reason == "" || match.Error != "" || match.Account.ID != 0 {
				t.Errorf("%+v: got %+v", claim, match)
			}
		}
	},

	"many claims take few requests": func(t trial) {
		claims, want := []access.Claim{{By: t.LoginClaim, Value: "nobody"}}, []access.Account{{}}
		for i := range 150 {
			account := t.Account(fmt.Sprintf("user%d", i))
			claims, want = append(claims, access.Claim{By: t.LoginClaim, Value: account.Login}), append(want, account)
		}
		for i, match := range t.Client.Find(t.Context(), claims) {
			if match.Account != want[i] || match.Error != "" || (match.Reason != "") != (i == 0) {
				t.Errorf("got %+v, want %+v", match, want[i])
			}
		}
		if n := t.Tap.RequestCount(); n > 5 {
			t.Errorf("%d requests", n)
		}
	},

	"a look-up that fails is an error and not a reason": func(t trial) {
		t.Account("ada")
		t.Tap.Inject(wire.Fault{Status: http.StatusBadGateway})
		match := t.Client.Find(apiclient.SingleAttempt(t.Context()), []access.Claim{{By: t.LoginClaim, Value: "ada"}})[0]
		if match.Error == "" || match.Reason != "" || match.Account.ID != 0 {
			t.Errorf("got %+v", match)
		}
	},
}
