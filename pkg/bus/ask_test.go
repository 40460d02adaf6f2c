package bus_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/bus/bustest"
)

var quiet = slog.New(slog.DiscardHandler)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// embedded returns a connection to a server of the test's own.
func embedded(t *testing.T, streams ...bus.Stream) *bus.Conn {
	s, err := bus.StartVolatile(quiet)
	must(t, err)
	t.Cleanup(s.Close)
	conn, err := s.Connect()
	must(t, err)
	t.Cleanup(conn.Close)
	for _, stream := range streams {
		_, err := conn.Ensure(t.Context(), stream)
		must(t, err)
	}
	return conn
}

// noise does not compress.
func noise(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

func echo[T any](_ context.Context, value T) (T, error) { return value, nil }

func TestQuestionsAndAnswersLargerThanAMessageArriveWholeAndUnmixed(t *testing.T) {
	t.Parallel()
	s := bustest.Start(t, server.Options{})
	asker, answerer := s.Connect(), s.Connect()
	_, err := asker.Ensure(t.Context(), bus.Snapshots)
	must(t, err)
	must(t, asker.FollowSnapshots(t.Context()))
	var asking sync.WaitGroup
	for _, snapshot := range []bool{false, true} {
		q := bus.Question[[]byte, []byte]{Service: "mirror", Name: fmt.Sprint(snapshot), Snapshot: snapshot}
		must(t, q.Answer(t.Context(), answerer, echo))
		for i, size := range []int{0, 2 * bus.MaxPart, bus.MaxPart} {
			asking.Go(func() {
				question := noise(byte(i), size)
				if answer, err := q.Ask(t.Context(), asker, question); err != nil || !bytes.Equal(answer, question) {
					t.Errorf("snapshot=%t: %d bytes came back as %d: %v", snapshot, size, len(answer), err)
				}
			})
		}
	}
	asking.Wait()
}

func TestAnErrorKeepsItsTextAndClass(t *testing.T) {
	t.Parallel()
	conn := embedded(t)
	q := bus.Question[bus.Code, bus.Nothing]{Service: "shop", Name: "fail"}
	must(t, q.Answer(t.Context(), conn, func(_ context.Context, code bus.Code) (bus.Nothing, error) {
		return bus.Nothing{}, fmt.Errorf("look up: %w", bus.Errorf(code, "no %s", "ada"))
	}))
	for _, code := range []bus.Code{"", bus.CodeNotFound, bus.CodeForbidden} {
		if _, err := q.Ask(t.Context(), conn, code); bus.CodeOf(err) != code || err.Error() != "look up: no ada" {
			t.Errorf("%q came back as %q: %v", code, bus.CodeOf(err), err)
		}
	}
	mistyped := bus.Question[[]int, bus.Nothing]{Service: q.Service, Name: q.Name}
	if _, err := mistyped.Ask(t.Context(), conn, []int{1}); bus.CodeOf(err) != bus.CodeInvalid {
		t.Errorf("a question of another shape gives %v", err)
	}
}

func TestAnErrorTooLongForAMessageStillArrives(t *testing.T) {
	t.Parallel()
	conn := embedded(t)
	q := bus.Question[bus.Nothing, bus.Nothing]{Service: "shop", Name: "fail"}
	must(t, q.Answer(t.Context(), conn, func(context.Context, bus.Nothing) (bus.Nothing, error) {
		return bus.Nothing{}, bus.Errorf(bus.CodeConflict, "%s", strings.Repeat("no ", 1<<20))
	}))
	if _, err := q.Ask(t.Context(), conn, bus.Nothing{}); bus.CodeOf(err) != bus.CodeConflict {
		t.Errorf("got %.80v", err)
	}
}

func TestAskingAServiceThatIsNotRunningSaysSo(t *testing.T) {
	t.Parallel()
	_, err := bus.Question[int, int]{Service: "shop", Name: "price"}.Ask(t.Context(), embedded(t), 1)
	if bus.CodeOf(err) != bus.CodeUnavailable || err.Error() != "the shop service is not running" {
		t.Errorf("got %v", err)
	}
}

func TestProgressReachesTheFirstAskerThroughAnotherService(t *testing.T) {
	t.Parallel()
	conn := embedded(t)
	front, back := bus.Question[int, int]{Service: "front", Name: "work"}, bus.Question[int, int]{Service: "back", Name: "work"}
	heard, hear := context.WithCancelCause(t.Context())
	must(t, front.Answer(t.Context(), conn, func(ctx context.Context, n int) (int, error) { return back.Ask(ctx, conn, n) }))
	must(t, back.Answer(t.Context(), conn, func(ctx context.Context, n int) (int, error) {
		bus.Progress(ctx, "page 3")
		<-heard.Done()
		return n + 1, nil
	}))
	answer, err := front.Ask(bus.WithProgress(t.Context(), func(text string) { hear(errors.New(text)) }), conn, 1)
	if answer != 2 || err != nil || context.Cause(heard).Error() != "page 3" {
		t.Errorf("got %d and %v, after %v", answer, err, context.Cause(heard))
	}
}

func TestAQuestionEndsWhenEitherSideStops(t *testing.T) {
	t.Parallel()
	conn := embedded(t)
	for _, side := range []string{"asker", "service"} {
		q := bus.Question[int, int]{Service: "shop", Name: side}
		stopped, stop := context.WithCancel(t.Context())
		asking, serving, want := stopped, t.Context(), context.Canceled.Error()
		if side == "service" {
			asking, serving, want = serving, asking, "the shop service is stopping"
		}
		must(t, q.Answer(serving, conn, func(ctx context.Context, _ int) (int, error) {
			stop()
			<-ctx.Done()
			return 0, ctx.Err()
		}))
		if _, err := q.Ask(asking, conn, 1); err == nil || err.Error() != want {
			t.Errorf("when the %s stops: %v", side, err)
		}
	}
}

func TestUnpackRefusesDamage(t *testing.T) {
	parts, err := bus.Pack("a value")
	must(t, err)
	for _, damaged := range [][]byte{nil, parts[0][:len(parts[0])-1], {0xff, 0xff, 0xff, 0xff, 0x0f}} {
		if bus.Unpack(damaged, new(string)) == nil {
			t.Errorf("%x is taken", damaged)
		}
	}
}

func TestAnAnswerGoesOnlyToAnInbox(t *testing.T) {
	conn := embedded(t)
	question := bus.Question[bus.Nothing, bus.Nothing]{Service: "s", Name: "q"}
	must(t, question.Answer(t.Context(), conn, func(context.Context, bus.Nothing) (bus.Nothing, error) { return bus.Nothing{}, nil }))
	elsewhere, err := conn.NATS().SubscribeSync("permsync.ledger.record")
	must(t, err)

	must(t, conn.NATS().PublishRequest("permsync.ask.s.q", elsewhere.Subject, []byte("not a question")))
	_, err = question.Ask(t.Context(), conn, bus.Nothing{}) // a refusal of the first would have come before this answer
	must(t, err)
	if stray, _, _ := elsewhere.Pending(); stray > 0 {
		t.Error("the service wrote on the subject that the asker chose")
	}
}
