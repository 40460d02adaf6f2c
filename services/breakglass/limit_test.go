package breakglass_test

import (
	"strconv"
	"testing"
	"time"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/protocol"
)

func TestACallerIsLimitedUnderAnyName(t *testing.T) {
	w := withTenant(t)
	w.grant()
	askAs := func(name, subject string) error {
		request := w.emergency()
		request.Caller = protocol.Actor{Name: name, Subject: subject}
		return try(w, protocol.GrantEmergencyAccess, request)
	}
	for i := range 10 {
		w.wantRefusal(askAs("kim"+strconv.Itoa(i), "u-1"), bus.CodeConflict, "grant open")
	}
	w.wantRefusal(askAs("kim", "u-1"), bus.CodeRateLimited, "one caller")
	w.wantRefusal(askAs("kim", "u-2"), bus.CodeConflict, "grant open")
	w.wantRefusal(askAs("u-1", ""), bus.CodeConflict, "grant open")
}

func TestRemindersAndRepeatedInvitationsAreLimited(t *testing.T) {
	w := withTenant(t)
	invite := func(email string) error {
		return try(w, protocol.InviteAdmin, protocol.InvitationRequest{TenantRequest: w.about(), Email: email})
	}
	for range 5 {
		w.must(invite(julia))
		w.must(try(w, protocol.RemindToVerify, w.about()))
	}
	w.wantRefusal(invite(julia), bus.CodeRateLimited, "10 times an hour")
	w.wantRefusal(try(w, protocol.RemindToVerify, w.about()), bus.CodeRateLimited, "10 times an hour")
	w.must(invite("bo@example.com"))
	w.pass(time.Hour)
	w.must(invite(julia))
}
