package frontend

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"syscall"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sys/unix"

	"github.com/heatsink-cache/heatsink/internal/netloop"
)

// acceptPause is the wait after a failed accept, which mostly means that the
// process is out of descriptors. Clients queue in the backlog meanwhile.
const acceptPause = 50 * time.Millisecond

func listen(address Address, backlog int) (net.Listener, error) {
	var config net.ListenConfig
	if address.Network == "unix" {
		if err := removeDeadSocket(address.Address); err != nil {
			return nil, err
		}
		// Linux gives the file this mode, so it is never more open than asked.
		config.Control = func(_, _ string, raw syscall.RawConn) error {
			return raw.Control(func(fd uintptr) { _ = unix.Fchmod(int(fd), uint32(address.Mode)) })
		}
	}
	listener, err := config.Listen(context.Background(), exactNetwork(address), address.Address)
	if err != nil {
		return nil, err
	}
	if err = setBacklog(listener, backlog); err == nil && address.Network == "unix" {
		err = os.Chmod(address.Address, address.Mode)
	}
	if err != nil {
		_ = listener.Close()
		return nil, err
	}
	return listener, nil
}

// exactNetwork keeps 0.0.0.0 and :: to their own families, so both can be given.
func exactNetwork(address Address) string {
	literal, err := netip.ParseAddrPort(address.Address)
	switch {
	case err != nil || address.Network != "tcp":
		return address.Network
	case literal.Addr().Unmap().Is4():
		return "tcp4"
	}
	return "tcp6"
}

// removeDeadSocket clears the way after a crash, and removes nothing else.
func removeDeadSocket(path string) error {
	info, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	if info.Mode().Type() != fs.ModeSocket {
		return fmt.Errorf("%s exists and is not a socket", path)
	}
	if conn, err := net.DialTimeout("unix", path, time.Second); err == nil {
		_ = conn.Close()
		return fmt.Errorf("socket %s is already in use", path)
	}
	return os.Remove(path)
}

// setBacklog listens a second time, since package net has no option for it.
func setBacklog(listener net.Listener, backlog int) error {
	raw, err := listener.(syscall.Conn).SyscallConn()
	if err != nil {
		return err
	}
	controlErr := raw.Control(func(fd uintptr) { err = unix.Listen(int(fd), backlog) })
	return errors.Join(controlErr, err)
}

func (f *Frontend) accept(listener net.Listener) {
	var lastWarning time.Time
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err == nil {
			err = f.admit(conn)
		}
		if err != nil {
			if time.Since(lastWarning) > time.Minute {
				lastWarning = time.Now()
				f.config.Log.Warn("cannot take new clients", zap.Error(err))
			}
			time.Sleep(acceptPause)
		}
	}
}

func (f *Frontend) admit(conn net.Conn) error {
	if f.open.Add(1) > int64(f.config.MaxConns) {
		f.open.Add(-1)
		f.rejected.Add(1)
		_, _ = conn.Write([]byte("ERROR Too many open connections\r\n")) // a new socket has room for it
		_ = conn.Close()
		return nil
	}
	f.sessions.Add(1)
	w := f.workers[f.accepted.Add(1)%uint64(len(f.workers))]
	err := w.Loop.Adopt(conn, func(c *netloop.Conn) netloop.Handler { return f.newSession(w, c) })
	if err != nil {
		f.release()
	}
	return err
}

// release gives back an admitted client's place.
func (f *Frontend) release() {
	f.open.Add(-1)
	f.sessions.Done()
}
