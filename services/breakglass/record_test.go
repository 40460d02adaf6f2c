package breakglass_test

import (
	"testing"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/events"
	"github.com/permsync/permsync/pkg/protocol"
	"github.com/permsync/permsync/pkg/service/servicetest"
)

func TestAnUnreadableRecordIsAlertedAndLeftWhileOtherGrantsEnd(t *testing.T) {
	w := withTenant(t)
	w.grant()
	w.group.Stop()
	bucket, err := w.env.Bus.JetStream().KeyValue(t.Context(), "permsync-tenants")
	w.must(err)
	unreadable := map[string]string{"aardvark": `{"version": 1, "id`, "later": `{"version": 2, "account": []}`}
	for id, stored := range unreadable {
		_, err := bucket.PutString(t.Context(), id, stored)
		w.must(err)
	}
	w.clock.Advance(2 * time.Hour)
	w.start()
	servicetest.Eventually(t, "the grant ends", func() bool { return w.tenant().Grant == nil })
	w.wantAtRest()
	servicetest.Eventually(t, "operators are alerted", func() bool { return w.alerting("BreakglassUnhealthy", events.Critical) })

	tenants, err := ask(w, protocol.ListTenants, bus.Nothing{})
	if err != nil || len(tenants) != 3 || tenants[0].Problem == "" || tenants[1].State != protocol.TenantReady {
		t.Errorf("the tenants are %+v, %v", tenants, err)
	}
	w.use("later")
	w.wantRefusal(try(w, protocol.ForgetTenant, w.about()), bus.CodeUnavailable, "newer permsync")
	w.wantRefusal(w.create(), bus.CodeUnavailable, "no tenant can be added")
	for id, stored := range unreadable {
		if entry, err := bucket.Get(t.Context(), id); err != nil || string(entry.Value()) != stored {
			t.Errorf("the record of %s was changed: %v", id, err)
		}
	}
}
