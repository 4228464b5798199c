package push

import (
	"context"
	"fmt"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// flood submits jobs that take as long as a send may, until one is refused.
func flood(q *Queue, endpoint string, started *atomic.Int64) (accepted int) {
	for q.Submit(endpoint, func(ctx context.Context) {
		started.Add(1)
		select {
		case <-ctx.Done():
		case <-time.After(SendTimeout):
		}
	}) {
		accepted++
	}
	return accepted
}

func closeAtOnce(q *Queue) {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	q.Close(ctx)
}

func TestAServiceThatHangsHoldsHalfAtMost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := NewQueue()
		var started atomic.Int64
		accepted := flood(q, "https://a.slow.example.com/1", &started)
		synctest.Wait()
		if started.Load() != 256/2 || accepted != (256+16_384)/2 || q.Depth() != accepted {
			t.Errorf("%d of %d accepted jobs run, at a depth of %d", started.Load(), accepted, q.Depth())
		}
		if more := flood(q, "https://b.slow.example.com:8443/2", &started); more > 0 {
			t.Errorf("another name of the same domain got %d more places", more)
		}

		closeAtOnce(q)
		if int(started.Load()) != accepted || q.Depth() != 0 || len(q.lanes) != 0 {
			t.Errorf("after closing, %d of %d have run and %d lanes are left", started.Load(), accepted, len(q.lanes))
		}
	})
}

func TestANodeSends256PushesAndHas16384Waiting(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := NewQueue()
		defer closeAtOnce(q)
		var started atomic.Int64
		accepted := 0
		for i := range 20 { // Each takes half of what is left.
			accepted += flood(q, fmt.Sprintf("https://slow%d.example/", i), &started)
		}
		if synctest.Wait(); started.Load() != 256 || accepted != 256+16_384 {
			t.Errorf("%d of %d accepted jobs run", started.Load(), accepted)
		}
	})
}

func TestServicesThatHangDoNotDelayOneThatAnswers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := NewQueue()
		defer closeAtOnce(q)
		var slow, fast atomic.Int64
		for i := range 5 {
			flood(q, fmt.Sprintf("https://slow%d.example/", i), &slow)
		}
		for range 100 {
			q.Submit("https://fast.example/", func(context.Context) { fast.Add(1) })
		}
		synctest.Wait()
		if fast.Load() != 100 {
			t.Errorf("%d of 100 jobs ran before any slow one ended", fast.Load())
		}
	})
}

func TestCloseWaitsForAcceptedJobsAndRefusesNewOnes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := NewQueue()
		var finished atomic.Int64
		job := func(ctx context.Context) {
			if time.Sleep(time.Second); ctx.Err() == nil {
				finished.Add(1)
			}
		}
		for range maxWorkers {
			q.Submit("https://push.example/", job)
		}
		q.Close(t.Context())
		if finished.Load() != maxWorkers || q.Submit("https://push.example/", job) {
			t.Errorf("%d jobs finished, or a late one was accepted", finished.Load())
		}
	})
}
