package stream

import (
	"syscall"

	"golang.org/x/sys/unix"
)

// backoffResends is how often TCP has sent a packet again by the time that its pause nears a second.
// Fewer are usual on a network that merely loses some.
const backoffResends = 2

// IsBackingOff reports whether the peer's kernel has failed, several times in a row, to take a
// packet. That is the network's fault: a kernel takes packets for a process that is not running.
func (c *Conn) IsBackingOff() bool {
	socket, isSocket := c.raw.Conn.(syscall.Conn)
	if !isSocket {
		return false
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return false
	}
	var resends uint8
	// This fails only if the stream is closed, and then nothing is being sent again.
	_ = raw.Control(func(fd uintptr) {
		if info, err := unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO); err == nil {
			resends = info.Retransmits
		}
	})
	return resends >= backoffResends
}
