package actors

import (
	"slices"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/asynkron/protoactor-go/scheduler"

	"github.com/nod/nod/internal/fault"
)

const (
	// idleLife is how long an actor with nothing to hold stays active.
	idleLife = 5 * time.Second
	// perDelivery keeps a Delivery small enough to go between nodes, however many sockets an account may have.
	perDelivery = 1000
)

// ErrTooManySockets refuses a subscription beyond an account's or a request's cap.
var ErrTooManySockets = &fault.Error{Status: fault.RateLimited.Status, Code: "too_many_sockets", Message: "Too many sockets"}

// tick is what an actor's timer sends it.
type tick struct{}

// host is what both actors have: a set of subscribers and one timer.
type host struct {
	hub         *Hub
	subscribers []subscriber
	wakeAt      time.Time
	cancelTimer scheduler.CancelFunc
}

type subscriber struct {
	node     string
	id       uint64
	deviceID string
	until    time.Time
}

func (h *host) find(seat *Seat) int {
	return slices.IndexFunc(h.subscribers, func(s subscriber) bool {
		return s.id == seat.GetSubscription() && s.node == seat.GetNode()
	})
}

// attach adds a subscriber or extends its stay. A renewal for one that the
// actor does not know means that something was lost, so its node is told.
func (h *host) attach(ctx actor.Context, m *Attach, limit int) {
	s := subscriber{
		m.Seat.GetNode(), m.Seat.GetSubscription(), m.DeviceId,
		time.Now().Add(time.Duration(m.LifetimeMs) * time.Millisecond),
	}
	if len(h.subscribers) >= limit && !m.Renewal && h.find(m.Seat) < 0 {
		h.makeRoom(s.deviceID)
	}
	switch i := h.find(m.Seat); {
	case i >= 0:
		h.subscribers[i] = s
	case m.Renewal:
		h.deliver([]subscriber{s}, detached)
		return
	case len(h.subscribers) >= limit:
		respond(ctx, h.hub.refusal(ErrTooManySockets))
		return
	default:
		h.subscribers = append(h.subscribers, s)
	}
	h.wakeBy(ctx, s.until)
	if !m.Renewal {
		respond(ctx, &Reply{Node: h.hub.node.ID()})
	}
}

// makeRoom frees the seats of nodes that have gone, or else one of the device
// that holds more than its share, so that no device can shut the others out.
func (h *host) makeRoom(deviceID string) {
	before := len(h.subscribers)
	if h.dismiss(func(s subscriber) bool { return !h.hub.node.IsMember(s.node) }); len(h.subscribers) < before {
		return
	}
	seats := map[string]int{}
	for _, s := range h.subscribers {
		seats[s.deviceID]++
	}
	greediest := slices.MaxFunc(h.subscribers, func(x, y subscriber) int { return seats[x.deviceID] - seats[y.deviceID] })
	if seats[greediest.deviceID] > seats[deviceID]+1 {
		h.dismiss(func(s subscriber) bool { return s == greediest })
	}
}

func (h *host) detach(seat *Seat) {
	if i := h.find(seat); i >= 0 {
		h.subscribers = slices.Delete(h.subscribers, i, i+1)
	}
}

var detached = &Message{Body: &Message_Detached{&Detached{}}}

// dismiss drops subscribers and tells their nodes, which read the store and
// attach again if the socket is still entitled to.
func (h *host) dismiss(match func(subscriber) bool) {
	var leaving []subscriber
	h.subscribers = slices.DeleteFunc(h.subscribers, func(s subscriber) bool {
		if !match(s) {
			return false
		}
		leaving = append(leaving, s)
		return true
	})
	h.deliver(leaving, detached)
}

// deliver sends the message to each node that holds any of the subscribers.
func (h *host) deliver(to []subscriber, message *Message) {
	for i, first := range to {
		if slices.ContainsFunc(to[:i], func(s subscriber) bool { return s.node == first.node }) {
			continue
		}
		var ids []uint64
		for _, s := range to[i:] {
			if s.node == first.node {
				ids = append(ids, s.id)
			}
		}
		for some := range slices.Chunk(ids, perDelivery) {
			h.hub.node.Send(first.node, &Message{Body: &Message_Delivery{&Delivery{Subscriptions: some, Message: message}}})
		}
	}
}

// wakeBy makes sure that a tick comes no later than at.
func (h *host) wakeBy(ctx actor.Context, at time.Time) {
	if h.cancelTimer != nil && !at.Before(h.wakeAt) {
		return
	}
	h.stopTimer()
	h.wakeAt = at
	h.cancelTimer = scheduler.NewTimerScheduler(ctx.ActorSystem().Root).SendOnce(time.Until(at), ctx.Self(), tick{})
}

func (h *host) stopTimer() {
	if h.cancelTimer != nil {
		h.cancelTimer()
		h.cancelTimer = nil
	}
}

// ticked dismisses the subscribers whose time is up, and sets the timer for the next.
func (h *host) ticked(ctx actor.Context) {
	h.stopTimer()
	now := time.Now()
	h.dismiss(func(s subscriber) bool { return !now.Before(s.until) })
	for _, s := range h.subscribers {
		h.wakeBy(ctx, s.until)
	}
}

// stopping cancels the timer, which would outlive the actor, and sends the
// subscribers to its next activation.
func (h *host) stopping() {
	h.stopTimer()
	h.dismiss(func(subscriber) bool { return true })
}
