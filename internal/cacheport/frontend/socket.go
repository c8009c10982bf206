package frontend

import (
	"errors"
	"io/fs"
	"net"
	"os"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
)

// This file binds a socket and listens on it in two steps, which package net can do only in one.

// bindTCP keeps 0.0.0.0 and :: to their own families, so both can be given. An empty host stands for both.
func bindTCP(network, address string) (net.Listener, error) {
	addr, err := net.ResolveTCPAddr(network, address)
	if err != nil {
		return nil, &net.OpError{Op: "listen", Net: network, Err: err}
	}
	var l net.Listener
	switch {
	case addr.IP.To4() != nil:
		l, err = bindIPv4(addr)
	case addr.IP != nil:
		l, err = bindIPv6(addr)
	default:
		l, err = bindIPv6(addr)
		if errors.Is(err, unix.EAFNOSUPPORT) {
			l, err = bindIPv4(addr)
		}
	}
	if err != nil {
		return nil, &net.OpError{Op: "listen", Net: network, Addr: addr, Err: err}
	}
	return l, nil
}

func bindIPv4(addr *net.TCPAddr) (net.Listener, error) {
	to := &unix.SockaddrInet4{Port: addr.Port}
	copy(to.Addr[:], addr.IP.To4())
	return newSocket(unix.AF_INET, func(fd int) error { return bindAlone(fd, to) })
}

func bindIPv6(addr *net.TCPAddr) (net.Listener, error) {
	to := &unix.SockaddrInet6{Port: addr.Port, ZoneId: zoneIndex(addr.Zone)}
	copy(to.Addr[:], addr.IP)
	return newSocket(unix.AF_INET6, func(fd int) error {
		if err := setOption(fd, unix.IPPROTO_IPV6, unix.IPV6_V6ONLY, addr.IP != nil); err != nil {
			return err
		}
		return bindAlone(fd, to)
	})
}

// zoneIndex returns the index of an interface that is given by name or by number, or 0 if there is none.
func zoneIndex(zone string) uint32 {
	if named, err := net.InterfaceByName(zone); err == nil {
		return uint32(named.Index)
	}
	index, _ := strconv.ParseUint(zone, 10, 32)
	return uint32(index)
}

// bindAlone binds a port so that no other socket can. Linux lets sockets with SO_REUSEADDR share
// a port until one of them listens, and does not check again on a port that was first bound with
// it. So the option is on only for as long as it takes to get past an earlier server's connections.
func bindAlone(fd int, to unix.Sockaddr) error {
	err := unix.Bind(fd, to)
	if !errors.Is(err, unix.EADDRINUSE) {
		return os.NewSyscallError("bind", err)
	}
	if err := allowReuse(fd, true); err != nil {
		return err
	}
	if err := unix.Bind(fd, to); err != nil {
		return os.NewSyscallError("bind", err)
	}
	return allowReuse(fd, false)
}

func bindUnix(path string, mode fs.FileMode) (net.Listener, error) {
	l, err := newSocket(unix.AF_UNIX, func(fd int) error {
		// Linux gives the file this mode, so it is never more open than asked.
		_ = unix.Fchmod(fd, uint32(mode))
		return os.NewSyscallError("bind", unix.Bind(fd, &unix.SockaddrUnix{Name: path}))
	})
	if err != nil {
		return nil, &net.OpError{Op: "listen", Net: "unix", Addr: &net.UnixAddr{Net: "unix", Name: path}, Err: err}
	}
	l.(*net.UnixListener).SetUnlinkOnClose(true)
	if err := os.Chmod(path, mode); err != nil {
		_ = l.Close()
		return nil, err
	}
	return l, nil
}

// newSocket makes a stream socket, and has bind give it its address.
func newSocket(family int, bind func(fd int) error) (net.Listener, error) {
	syscall.ForkLock.RLock()
	fd, err := unix.Socket(family, unix.SOCK_STREAM, 0)
	if err == nil {
		unix.CloseOnExec(fd)
	}
	syscall.ForkLock.RUnlock()
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	file := os.NewFile(uintptr(fd), "listener")
	defer file.Close()
	if err := bind(fd); err != nil {
		return nil, err
	}
	return net.FileListener(file)
}

// startListening lets clients connect to a bound socket.
func startListening(l net.Listener, backlog int) error {
	raw, err := l.(syscall.Conn).SyscallConn()
	if err != nil {
		return err
	}
	controlErr := raw.Control(func(fd uintptr) {
		// Connections inherit the option, and so do not keep the next server from the port.
		err = allowReuse(int(fd), true)
		if err == nil {
			err = unix.Listen(int(fd), backlog)
		}
	})
	if err := errors.Join(controlErr, err); err != nil {
		return &net.OpError{Op: "listen", Net: l.Addr().Network(), Addr: l.Addr(), Err: err}
	}
	return nil
}

func allowReuse(fd int, isAllowed bool) error {
	return setOption(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, isAllowed)
}

func setOption(fd, level, option int, isOn bool) error {
	value := 0
	if isOn {
		value = 1
	}
	return os.NewSyscallError("setsockopt", unix.SetsockoptInt(fd, level, option, value))
}
