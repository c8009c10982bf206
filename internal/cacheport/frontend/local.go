package frontend

import (
	"errors"
	"math"
	"net"
	"os"

	"golang.org/x/sys/unix"

	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/protocol"
)

// Connect returns a connection for a client inside the process, which speaks text and
// meta and has already been let in. In all else it is like any other.
func (f *Frontend) Connect() (net.Conn, error) { return f.connect(f.config.MaxConns) }

// ConnectToWatch is Connect for the dashboard, which is needed most when clients have taken every
// place. It is never refused, so the caller must bound how many it holds.
func (f *Frontend) ConnectToWatch() (net.Conn, error) { return f.connect(math.MaxInt) }

func (f *Frontend) connect(places int) (net.Conn, error) {
	f.connecting.RLock()
	defer f.connecting.RUnlock()
	if f.accepting.Err() != nil {
		return nil, errors.New("the server is stopping")
	}
	id, admitted := f.reserve(places)
	if !admitted {
		return nil, errors.New("too many open connections")
	}
	near, far, err := socketPair()
	if err != nil {
		f.release()
		return nil, err
	}
	w := f.workerFor(id)
	err = w.Loop.Adopt(far, func(c *netloop.Conn) netloop.Handler {
		s := f.newSession(id, w, c)
		s.loggedIn = true
		c.SetRole(netloop.Local)
		s.decoder.Framing = protocol.LineFraming
		return s
	})
	if err != nil {
		f.release()
		return nil, errors.Join(err, near.Close())
	}
	return near, nil
}

func socketPair() (near, far net.Conn, err error) {
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM, 0)
	if err != nil {
		return nil, nil, os.NewSyscallError("socketpair", err)
	}
	nearFile, farFile := os.NewFile(uintptr(fds[0]), "local"), os.NewFile(uintptr(fds[1]), "local")
	defer nearFile.Close()
	defer farFile.Close()
	near, err = net.FileConn(nearFile)
	if err != nil {
		return nil, nil, err
	}
	far, err = net.FileConn(farFile)
	if err != nil {
		return nil, nil, errors.Join(err, near.Close())
	}
	return near, far, nil
}
