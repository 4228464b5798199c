package socket

import (
	"errors"
	"net"
	"os"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

// poller watches all parked connections with one epoll instance.
type poller struct {
	// Go's own poller watches the instance in turn, so no thread waits in it.
	file *os.File
	fd   int
	// start waits for the first parked connection, so that a server with none,
	// as under TLS or a fake clock, has no goroutine waiting on the system.
	start func()

	mu     sync.Mutex
	parked []*parked // by descriptor
	closed bool
}

func newPoller() (*poller, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("epoll_create1", err)
	}
	if err := unix.SetNonblock(fd, true); err != nil {
		return nil, errors.Join(os.NewSyscallError("fcntl", err), unix.Close(fd))
	}
	p := &poller{file: os.NewFile(uintptr(fd), "epoll"), fd: fd}
	waiter, err := p.file.SyscallConn()
	if err != nil {
		return nil, errors.Join(err, p.file.Close())
	}
	watch := func() {
		events := make([]unix.EpollEvent, 256)
		// Read calls this whenever there are events, until the file is closed.
		_ = waiter.Read(func(uintptr) bool {
			p.dispatch(events)
			return false
		})
	}
	p.start = sync.OnceFunc(func() { go watch() })
	return p, nil
}

// dispatch passes on all pending events. One may be stale, and meet a later
// connection with the same descriptor; that one then finds nothing to read.
func (p *poller) dispatch(events []unix.EpollEvent) {
	for {
		n, err := unix.EpollWait(p.fd, events, 0)
		if errors.Is(err, unix.EINTR) {
			continue
		}
		p.mu.Lock()
		for _, event := range events[:max(n, 0)] {
			if w := p.parked[event.Fd]; w != nil {
				w.wake(event.Events)
			}
		}
		p.mu.Unlock()
		if n < len(events) {
			return
		}
	}
}

// park moves raw's descriptor out of Go's network poller, which would spend a
// third of the socket's memory on it. It returns nil, and leaves raw as it was,
// if raw is not plain TCP or the system has no descriptor or watch to spare.
func (p *poller) park(raw net.Conn, c *Conn) wire {
	tcp, ok := raw.(syscall.Conn)
	if !ok {
		return nil
	}
	fd, err := duplicate(tcp)
	if err != nil {
		return nil
	}
	w := &parked{conn: c, fd: int32(fd), reading: true}
	if !p.add(w) {
		_ = unix.Close(fd)
		return nil
	}
	_ = raw.Close() // the duplicate keeps the connection open
	return w
}

func duplicate(tcp syscall.Conn) (fd int, err error) {
	raw, err := tcp.SyscallConn()
	if err != nil {
		return 0, err
	}
	controlErr := raw.Control(func(original uintptr) {
		fd, err = unix.FcntlInt(original, unix.F_DUPFD_CLOEXEC, 0)
	})
	return fd, errors.Join(controlErr, err)
}

func (p *poller) add(w *parked) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	event := unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLOUT | unix.EPOLLRDHUP | unix.EPOLLET, Fd: w.fd}
	if p.closed || unix.EpollCtl(p.fd, unix.EPOLL_CTL_ADD, int(w.fd), &event) != nil {
		return false
	}
	for int(w.fd) >= len(p.parked) {
		p.parked = append(p.parked, nil)
	}
	p.parked[w.fd] = w
	p.start()
	return true
}

// remove must precede closing fd, which frees the number for another connection.
func (p *poller) remove(fd int32) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.parked[fd] = nil
}

// close stops the poller. A connection that is still parked, because it was
// refused while the server closed, would never be woken again, so it is cut off.
func (p *poller) close() {
	p.mu.Lock()
	p.closed = true
	for _, w := range p.parked {
		if w != nil {
			w.abort()
			w.wake(unix.EPOLLHUP)
		}
	}
	p.mu.Unlock()
	_ = p.file.Close()
}
