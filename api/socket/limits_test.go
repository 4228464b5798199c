package socket

import (
	"bufio"
	"bytes"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gobwas/ws"
)

// withDefaults runs a scenario on one socket with the default limits, on a fake
// clock. The connection has no buffers, so all that the peer has not read is unsent.
func withDefaults(t *testing.T, pingInterval time.Duration, scenario func(*peer, *echo)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		server, err := NewServer(Config{PingInterval: pingInterval})
		must(t, err)
		defer server.Close()
		r := &rig{Server: server, t: t, opened: make(chan *echo, 1)}
		near, far := net.Pipe()
		server.serve(near, nil, func(c *Conn) Handler { return &echo{Conn: c, rig: r, closed: make(chan struct{})} })
		scenario(&peer{Conn: far, t: t, in: bufio.NewReader(far)}, <-r.opened)
	})
}

const noPings = 1000 * time.Hour

// endsAfter expects holds to be true just before limit has passed, and false just after.
func (p *peer) endsAfter(limit time.Duration, holds func() bool) {
	p.t.Helper()
	for _, step := range []struct {
		wait time.Duration
		want bool
	}{{limit - time.Millisecond, true}, {2 * time.Millisecond, false}} {
		time.Sleep(step.wait)
		if synctest.Wait(); holds() != step.want {
			p.t.Fatalf("around %v: got %v, want %v", limit, !step.want, step.want)
		}
	}
}

func (e *echo) connected() bool {
	select {
	case <-e.closed:
		return false
	default:
		return true
	}
}

// queue sends messages whose frames add up to size bytes, and reports whether the socket is still open.
func (e *echo) queue(size int) bool {
	const header, each = 4, 4096
	for ; size >= 2*each; size -= each {
		e.Send(make([]byte, each-header))
	}
	e.Send(make([]byte, size-header))
	return e.isOpen()
}

func TestASocketMayHave1MiBUnsentAnd16KiBOnceAllHave256MiB(t *testing.T) {
	for _, c := range []struct {
		others, own int
		fits        bool
	}{
		{0, 1 << 20, true},
		{0, 1<<20 + 1, false},
		{256 << 20, 16 << 10, true},
		{256 << 20, 16<<10 + 1, false},
		// The last frame finds all sockets together one byte short of the bound, or at it.
		{256<<20 - 16<<10 - 1, 20 << 10, true},
		{256<<20 - 16<<10, 20 << 10, false},
	} {
		withDefaults(t, noPings, func(p *peer, e *echo) {
			e.server.queued.Add(int64(c.others))
			if e.queue(c.own) != c.fits {
				p.t.Fatalf("%+v: got the opposite", c)
			}
			if !c.fits {
				op, body := p.readPast(ws.OpText)
				p.checkClose(op, body, TryLater)
			}
		})
	}
}

func TestAPeerMaySend5000FramesIn10Seconds(t *testing.T) {
	pong := frame(ws.OpPong, true, "")
	for wait, tooMany := range map[time.Duration]bool{10*time.Second - time.Millisecond: true, 10 * time.Second: false} {
		withDefaults(t, noPings, func(p *peer, e *echo) {
			p.send(bytes.Repeat(pong, 4999))
			p.wantEcho("frame 5,000")
			time.Sleep(wait)
			if tooMany {
				p.send(pong)
				if synctest.Wait(); e.isOpen() {
					p.t.Fatal("frame 5,001 was accepted")
				}
				p.wantClose(TryLater)
			} else {
				p.wantEcho("frame 5,001")
			}
		})
	}
}

func TestAPingMustBeAnsweredByTheNextAndWithin3SecondsAtLeast(t *testing.T) {
	for interval, limit := range map[time.Duration]time.Duration{
		25 * time.Second: 25 * time.Second, time.Second: 3 * time.Second, 100 * time.Millisecond: 3 * time.Second,
	} {
		withDefaults(t, interval, func(p *peer, e *echo) {
			p.read() // the first ping
			time.Sleep(limit - time.Millisecond)
			p.send(frame(ws.OpPong, true, ""))
			time.Sleep(time.Millisecond) // until the next
			p.endsAfter(limit, e.isOpen)
			p.wantClose(TryLater)
		})
	}
}

func TestAWriteMayMakeNoProgressFor30Seconds(t *testing.T) {
	withDefaults(t, noPings, func(p *peer, e *echo) {
		e.Send([]byte("read late"))
		time.Sleep(30*time.Second - time.Millisecond)
		p.want(ws.OpText, "read late")
		e.Send([]byte("never read"))
		p.endsAfter(30*time.Second, e.connected)
	})
}

func TestOnAStreamProgressIs16KiB(t *testing.T) {
	for taken, limit := range map[int]time.Duration{16 << 10: 30 * time.Second, 16<<10 - 1: 10 * time.Second} {
		withDefaults(t, noPings, func(p *peer, e *echo) {
			e.Send(make([]byte, 64<<10))
			time.Sleep(20 * time.Second)
			_, err := p.Read(make([]byte, taken))
			must(p.t, err)
			p.endsAfter(limit, e.connected)
		})
	}
}

func TestClosingTakes10SecondsForTheFrameAnd3ForTheHangUp(t *testing.T) {
	withDefaults(t, noPings, func(p *peer, e *echo) {
		e.Close(Normal, "")
		p.endsAfter(10*time.Second, e.connected)
	})
	withDefaults(t, noPings, func(p *peer, e *echo) {
		e.Close(Normal, "")
		time.Sleep(10*time.Second - time.Millisecond)
		p.want(ws.OpClose, string(closeBody(Normal, "")))
		p.endsAfter(3*time.Second, e.connected)
	})
}
