package actors

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"google.golang.org/protobuf/proto"

	"github.com/nod/nod/cluster"
	"github.com/nod/nod/internal/account"
	"github.com/nod/nod/persistence"
)

// tapped is a Hub whose handle actors and inbox only pass on what they are sent.
type tapped struct {
	*Hub
	t    *testing.T
	sent chan *Message
}

func (f *fixture) tap() tapped {
	h := tapped{&Hub{config: f.config}, f.t, make(chan *Message, 1000)}
	keep := func(received any) {
		if m, ok := received.(*Message); ok {
			h.sent <- m
		}
	}
	var err error
	if h.node, err = cluster.Start(f.t.Context(), cluster.Config{
		Inbox: func(m proto.Message) { keep(m) },
		Kinds: map[string]func(string) actor.Actor{
			handleKind: func(string) actor.Actor { return actor.ReceiveFunc(func(ctx actor.Context) { keep(ctx.Message()) }) },
		},
	}); err != nil {
		f.t.Fatal(err)
	}
	f.t.Cleanup(h.node.Close)
	return h
}

// next returns the next message, which must be small enough to go between nodes.
func (h tapped) next() *Message {
	h.t.Helper()
	select {
	case m := <-h.sent:
		if size := proto.Size(m); size > 32<<10 {
			h.t.Fatalf("a message has %d bytes", size)
		}
		return m
	case <-time.After(patience):
		h.t.Fatal("no message came")
		return nil
	}
}

// No commit has more events than the erasure of a full account.
func TestTheLargestCommitFitsBetweenNodesHoweverManySocketsGetIt(t *testing.T) {
	f := start(t)
	const requests = 100
	for range account.MaxSessions {
		f.signInOn(account.DeviceInfo{Fingerprint: account.Hash("laptop")})
	}
	for range requests {
		f.request(f.untold)
	}
	h := f.tap()
	f.do(persistence.NewLedger(f.store, f.config.Policy, h.publish), func(a *account.Account, _ time.Time) error { return a.Erase() })
	erasure := h.next()
	if events := len(erasure.GetCommitted().GetEvents()); events != account.MaxSessions+requests {
		t.Fatalf("the erasure has %d events", events)
	}

	var sockets []subscriber
	var want, got []uint64
	for i := range uint64(5001) {
		want = append(want, math.MaxUint64-i) // the longest ids
		sockets = append(sockets, subscriber{node: h.node.ID(), id: want[i]})
	}
	(&host{hub: h.Hub}).deliver(sockets, erasure)
	for len(got) < len(want) {
		got = append(got, h.next().GetDelivery().GetSubscriptions()...)
	}
	if !slices.Equal(got, want) {
		t.Error("not every socket got it once")
	}
}

func TestThePushesOfAWholeSweepFitBetweenNodes(t *testing.T) {
	h := start(t).tap()
	commit := persistence.Commit{Account: account.NewID()}
	for range sweepBatch {
		commit.Events = append(commit.Events, account.PushDue{Key: account.NewID(), Service: "https://" + strings.Repeat("h", 253)})
	}
	h.publish(commit)
	if first := h.next(); first.GetCommitted() == nil {
		t.Fatalf("the sockets must hear first, but this came: %v", first)
	}
	for _, event := range commit.Events {
		if p := h.next().GetPush(); (account.PushDue{Key: p.GetKey(), Service: p.GetService()}) != event {
			t.Fatalf("got %v, want %v", p, event)
		}
	}
}
