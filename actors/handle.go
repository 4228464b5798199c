package actors

import (
	"slices"
	"time"

	"github.com/asynkron/protoactor-go/actor"
)

// handleActor fans an account's events out to its devices' sockets, knows
// which devices are online and starts pushes. All of an account's handles lead
// to it. Its timer is the next session expiry among its subscribers, or the
// moment to passivate.
type handleActor struct {
	host
	account string
}

func (h *handleActor) Receive(ctx actor.Context) {
	switch m := ctx.Message().(type) {
	case *actor.Started:
		<-h.hub.started
	case *actor.Stopping:
		h.stopping()
	case tick:
		if h.ticked(ctx); len(h.subscribers) == 0 {
			ctx.Stop(ctx.Self())
		}
	case *Message:
		if h.dispatch(ctx, m); len(h.subscribers) == 0 {
			h.wakeBy(ctx, time.Now().Add(idleLife))
		}
	}
}

func (h *handleActor) dispatch(ctx actor.Context, m *Message) {
	switch body := m.Body.(type) {
	case *Message_Attach:
		h.attach(ctx, body.Attach, h.hub.config.SocketsPerAccount)
	case *Message_Detach:
		h.detach(body.Detach)
	case *Message_Committed:
		h.deliver(h.subscribers, m)
	case *Message_Push:
		h.hub.startPush(h.account, body.Push)
	case *Message_Notice:
		h.notice(ctx, m)
	case *Message_Roll:
		h.roll(ctx)
	}
}

func (h *handleActor) notice(ctx actor.Context, m *Message) {
	h.deliver(h.subscribers, m)
	respond(ctx, &Reply{Subscribers: uint32(len(h.subscribers))})
}

func (h *handleActor) roll(ctx actor.Context) {
	var online []string
	for _, s := range h.subscribers {
		if h.hub.node.IsMember(s.node) && !slices.Contains(online, s.deviceID) {
			online = append(online, s.deviceID)
		}
	}
	respond(ctx, &Reply{OnlineDevices: online})
}
