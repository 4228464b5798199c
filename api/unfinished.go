package api

import (
	"net"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/valyala/fasthttp"
)

// maxUnfinished bounds the requests that have begun to arrive and are not whole.
// Each can hold the largest header and body, and anyone can start one.
const maxUnfinished = 1024

// unfinished lists the connections of such requests. At its bound the oldest
// times out early: refusing the newest would let slow senders shut everyone out.
type unfinished struct {
	mu    sync.Mutex
	conns *simplelru.LRU[net.Conn, struct{}]
}

func newUnfinished() *unfinished {
	conns, _ := simplelru.NewLRU[net.Conn, struct{}](maxUnfinished, nil) // fails only for a size below one
	return &unfinished{conns: conns}
}

// track follows a connection's state. It is active from a request's first byte.
func (u *unfinished) track(conn net.Conn, state fasthttp.ConnState) {
	switch state {
	case fasthttp.StateActive:
		u.begin(conn)
	case fasthttp.StateClosed:
		u.end(conn)
	default:
	}
}

func (u *unfinished) begin(conn net.Conn) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.conns.Len() == maxUnfinished {
		oldest, _, _ := u.conns.RemoveOldest()
		_ = oldest.SetReadDeadline(time.Unix(1, 0)) // fails only if it is closed already
	}
	u.conns.Add(conn, struct{}{})
}

func (u *unfinished) end(conn net.Conn) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.conns.Remove(conn)
}
