package netloop

import (
	"io"
	"os"

	"github.com/panjf2000/gnet/v2/pkg/netpoll"
	"golang.org/x/sys/unix"
)

// A socket remembers what the edge-triggered poller has said about a descriptor,
// since the poller says it only once.
type socket struct {
	netpoll.PollAttachment
	readable, writable bool
	hungUp             bool // the peer has closed its side, or the socket has failed
	hasFailed          bool // it has been reset, or closed in both directions
	lowWater           int  // bytes that must arrive before the poller is told, or 0 for any

	receivedBytes, sentBytes int64 // by all system calls so far
}

// arrivedBytes returns how much the peer has sent, read or not.
func (s *socket) arrivedBytes() int64 { return s.receivedBytes + int64(sysArrived(s.FD)) }

// takenBytes returns how much the peer's kernel has taken. The poller tells of that only after
// megabytes, which is too seldom to know a slow peer from one that has stopped.
func (s *socket) takenBytes() int64 { return s.sentBytes - int64(sysUntaken(s.FD)) }

func (s *socket) note(event netpoll.IOEvent, flags netpoll.IOFlags) {
	failed := netpoll.IsErrorEvent(event, flags)
	s.hasFailed = s.hasFailed || failed
	s.hungUp = s.hungUp || failed || isHangUp(event)
	s.readable = s.readable || s.hungUp || netpoll.IsReadEvent(event)
	s.writable = s.writable || failed || netpoll.IsWriteEvent(event)
}

// read returns 0 and no error when there is nothing to read yet.
func (s *socket) read(p []byte) (int, error) {
	n, errno := sysRead(s.FD, p)
	switch {
	case errno == unix.EAGAIN:
		s.readable = false
		return 0, nil
	case errno != 0:
		return 0, os.NewSyscallError("read", errno)
	case n == 0:
		return 0, io.EOF
	}
	s.receivedBytes += int64(n)
	// A short read has emptied the socket, which saves asking again. The end of
	// input is the exception: its event may have come together with the data's.
	s.readable = n == len(p) || s.hungUp
	return n, nil
}

// write sends as much of p as the kernel takes.
func (s *socket) write(p []byte) (sent int, err error) {
	for s.writable && sent < len(p) {
		n, errno := sysWrite(s.FD, p[sent:])
		switch errno {
		case 0:
			sent += n
			s.sentBytes += int64(n)
		case unix.EAGAIN:
			s.writable = false
		default:
			return sent, os.NewSyscallError("write", errno)
		}
	}
	return sent, nil
}

// await asks the kernel not to report the socket readable until size more bytes have arrived.
// It does so only for a large size, where waking the loop for each packet would cost the
// sender more than copying the data does.
func (s *socket) await(size int) {
	const fewest, most = 96 << 10, 1 << 20
	if size < fewest {
		size = 0
	}
	size = min(size, most)
	if size != s.lowWater {
		s.lowWater = size
		setLowWater(s.FD, max(size, 1))
	}
}
