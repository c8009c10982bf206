package load

import "golang.org/x/sys/unix"

// poller says which sockets have input, by the order in which they were added.
type poller struct {
	fd     int
	added  int32
	events [256]unix.EpollEvent
}

func newPoller() (*poller, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	return &poller{fd: fd}, err
}

func (p *poller) add(fd int) error {
	event := unix.EpollEvent{Events: unix.EPOLLIN, Fd: p.added}
	p.added++
	return unix.EpollCtl(p.fd, unix.EPOLL_CTL_ADD, fd, &event)
}

func (p *poller) appendReadable(dst []int, waitMillis int) ([]int, error) {
	n, err := unix.EpollWait(p.fd, p.events[:], waitMillis)
	for _, event := range p.events[:max(n, 0)] {
		dst = append(dst, int(event.Fd))
	}
	return dst, err
}

func (p *poller) close() { _ = unix.Close(p.fd) }
