package frontend

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

type listener struct {
	net.Listener
	Address
}

// listenAll binds every address that a host name has, as memcached does. One of
// them may be missing from the machine, as ::1 often is.
func listenAll(address Address, backlog int) (bound []listener, err error) {
	addresses := []Address{address}
	if host, port, _ := net.SplitHostPort(address.Address); host != "" && address.Network == "tcp" {
		ips, err := net.LookupHost(host)
		if err != nil {
			return nil, err
		}
		slices.Sort(ips)
		addresses = nil
		for _, ip := range slices.Compact(ips) {
			address.Address = net.JoinHostPort(ip, port)
			addresses = append(addresses, address)
		}
	}
	for _, address := range addresses {
		var l net.Listener
		l, err = listen(address, backlog)
		isMissing := errors.Is(err, unix.EADDRNOTAVAIL) || errors.Is(err, unix.EAFNOSUPPORT)
		if err == nil {
			bound = append(bound, listener{l, address})
		} else if !isMissing {
			for _, l := range bound {
				_ = l.Close()
			}
			return nil, err
		}
	}
	if len(bound) == 0 {
		return nil, err
	}
	return bound, nil
}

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
	err = setBacklog(listener, backlog)
	if err == nil && address.Network == "unix" {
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

// removeDeadSocket removes the socket file that a crashed server left behind. It refuses
// to remove any other kind of file, or a socket that still has a listener.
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
	conn, err := net.DialTimeout("unix", path, time.Second)
	if err == nil {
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
