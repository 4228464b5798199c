package actors

import (
	"github.com/nod/nod/internal/account"
	"github.com/nod/nod/internal/metrics"
	"github.com/nod/nod/persistence"
)

// publish tells a commit to the actors. The handle actor hears of every one,
// even without events, so that its subscribers see unbroken versions.
func (h *Hub) publish(commit persistence.Commit) {
	sentAt := h.now().UnixMicro()
	told := &Committed{Version: commit.Version, At: commit.Now.UnixMicro()}
	add := func(body isEvent_Body) { told.Events = append(told.Events, &Event{Body: body}) }
	encode := func(value any) []byte {
		encoded, err := account.Encode(value)
		if err != nil {
			told.Version = 0 // subscribers will read the store instead
		}
		return encoded
	}

	var pushes []*Push
	for _, event := range commit.Events {
		switch e := event.(type) {
		case account.RequestChanged:
			r := &e.Request
			outcome := string(r.Status)
			if r.Status == account.Pending {
				outcome = "created"
				add(&Event_RequestJson{encode(r)})
			} else {
				add(&Event_Resolved{&Resolved{Id: r.ID, Status: string(r.Resolution())}})
			}
			metrics.LoginRequests.WithLabelValues(outcome).Inc()
			h.node.Tell(requestKind, requestActorID(commit.Account, r.ID), &Message{SentAt: sentAt, Body: &Message_RequestState{stateOf(r)}})
		case account.SessionChanged:
			if e.Ended {
				add(&Event_SessionEnded{e.Key})
			} else {
				add(&Event_SessionMoved{e.Key})
			}
		case account.Logged:
			add(&Event_LogJson{encode(e.Log)})
		case account.Notified:
			add(&Event_Notice{&Notice{Id: e.Notification.ID, Json: encode(e.Notification)}})
		case account.PushDue:
			pushes = append(pushes, &Push{Key: e.Key, Service: e.Service})
		case account.PushDropped:
			metrics.Drops.WithLabelValues("push_backlog").Inc()
		case account.SignedIn:
			h.logins.Add(1)
			metrics.Logins.WithLabelValues(string(e.Method)).Inc()
		}
	}
	h.node.Tell(handleKind, commit.Account, &Message{SentAt: sentAt, Body: &Message_Committed{told}})
	for _, p := range pushes {
		h.node.Tell(handleKind, commit.Account, &Message{Body: &Message_Push{p}})
	}
}

func stateOf(r *account.Request) *RequestState {
	state := &RequestState{Status: string(r.Status), Until: r.Until.UnixMicro()}
	if r.Status == account.Approved {
		state.Key = keyOf(r.HandOver())
	}
	return state
}

func keyOf(h account.HandOver) *Key {
	return &Key{EncryptedMasterKey: h.EncryptedMasterKey, ApproverPublicKey: h.ApproverPublicKey, Iv: h.IV}
}

func (k *Key) handOver() account.HandOver {
	return account.HandOver{EncryptedMasterKey: k.GetEncryptedMasterKey(), ApproverPublicKey: k.GetApproverPublicKey(), IV: k.GetIv()}
}
