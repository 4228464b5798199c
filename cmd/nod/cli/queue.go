package cli

import (
	"context"
	"slices"
	"sync"

	"github.com/nod/nod/api/client"
)

// prompt is a pending request that is waiting for the person.
type prompt struct {
	client.Request
	// open ends when the request is no longer pending, with a withdrawn as its cause.
	open     context.Context //nolint:containedctx // the request's lifetime, which questions wait on
	withdraw context.CancelCauseFunc
	taken    bool
}

// withdrawn is the status with which a request was resolved, or "" if that is not known.
type withdrawn client.RequestStatus

func (w withdrawn) Error() string {
	switch client.RequestStatus(w) {
	case client.RequestApproved:
		return "it was approved on another device"
	case client.RequestDenied:
		return "it was denied"
	case client.RequestCancelled:
		return "the new device cancelled it"
	case client.RequestExpired:
		return "it expired"
	default:
		return "it ended while this device was offline"
	}
}

// queue holds the account's pending requests, of which Watch announces a bounded number.
type queue struct {
	mu      sync.Mutex
	prompts []*prompt
	added   chan struct{}
}

func newQueue() *queue { return &queue{added: make(chan struct{}, 1)} }

func (q *queue) add(ctx context.Context, r client.Request) {
	p := &prompt{Request: r}
	p.open, p.withdraw = context.WithCancelCause(ctx)
	q.mu.Lock()
	defer q.mu.Unlock()
	q.prompts = append(q.prompts, p)
	select {
	case q.added <- struct{}{}:
	default:
	}
}

func (q *queue) resolve(r client.Resolution) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if i := slices.IndexFunc(q.prompts, func(p *prompt) bool { return p.ID == r.ID }); i >= 0 {
		q.prompts[i].withdraw(withdrawn(r.Status))
		q.prompts = slices.Delete(q.prompts, i, i+1)
	}
}

// next waits for a request that it has not returned before.
func (q *queue) next(ctx context.Context) (*prompt, error) {
	for {
		if p := q.take(); p != nil {
			return p, nil
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-q.added:
		}
	}
}

func (q *queue) take() *prompt {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, p := range q.prompts {
		if !p.taken {
			p.taken = true
			return p
		}
	}
	return nil
}
