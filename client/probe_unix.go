//go:build unix

package client

import (
	"errors"
	"syscall"
)

// A probe looks at an idle socket without waiting.
type probe struct {
	socket syscall.RawConn
	read   func(fd uintptr) // made once, so that a look does not allocate
	result error
}

func newProbe(socket syscall.RawConn) *probe {
	p := &probe{socket: socket}
	p.read = func(fd uintptr) {
		var first [1]byte
		_, p.result = syscall.Read(int(fd), first[:]) // Go's sockets never block
	}
	return p
}

// readable reports an end of input, a reset or bytes that nobody asked for, such
// as TLS's farewell. The connection is of no use after any of them.
func (p *probe) readable() bool {
	return p.socket.Control(p.read) != nil || !errors.Is(p.result, syscall.EAGAIN)
}
