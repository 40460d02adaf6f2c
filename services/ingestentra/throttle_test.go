package ingestentra

import (
	"errors"
	"net/http"
	"testing"

	"github.com/jonboulle/clockwork"

	"github.com/permsync/permsync/pkg/apiclient"
	"github.com/permsync/permsync/pkg/service/servicetest"
	"github.com/permsync/permsync/sandbox/entrasim"
	"github.com/permsync/permsync/sandbox/wire"
	"github.com/permsync/permsync/services/ingestentra/internal/graph"
)

func TestTheLastTenthOfGraphsBudgetIsKeptForUrgentReads(t *testing.T) {
	clock := clockwork.NewFakeClock()
	sim, url := serve(t, entrasim.WithClock(clock))
	sim.LimitResourceUnits(20)
	env := servicetest.Offline(t, configFor(t, url, ""), secretValues)
	env.Clock = clock
	client, list := graph.New(&env, env.Config.Sources["corp"], nil), graph.Request{Call: graph.FindGroups}

	for spent := range 19 {
		err := client.Do(apiclient.NoWait(t.Context()), list, nil, nil)
		if _, kept := errors.AsType[*apiclient.Throttled](err); kept != (spent == 18) {
			t.Fatalf("with %d of 20 units spent: error %v", spent, err)
		}
	}
	unmarked := func(r *http.Request) bool { return r.Header.Get("X-Ms-Throttle-Priority") != "high" }
	sim.Inject(wire.Fault{Match: unmarked, Status: http.StatusBadRequest})
	if err := client.Do(apiclient.Urgent(t.Context()), list, nil, nil); err != nil {
		t.Error(err)
	}
}
