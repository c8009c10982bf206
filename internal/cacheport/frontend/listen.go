package frontend

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"slices"
	"time"

	"golang.org/x/sys/unix"
)

type listener struct {
	net.Listener
	Address
}

// bindAll binds every address that a host name has, as memcached does. One of
// them may be missing from the machine, as ::1 often is.
func bindAll(address Address) (bound []listener, err error) {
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
		l, err = bind(address)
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

// bind takes an address, at which clients are refused until startListening.
func bind(address Address) (net.Listener, error) {
	if address.Network != "unix" {
		return bindTCP(address.Network, address.Address)
	}
	if err := removeDeadSocket(address.Address); err != nil {
		return nil, err
	}
	return bindUnix(address.Address, address.Mode)
}

// removeDeadSocket removes the socket file that a crashed server left behind. It refuses
// to remove any other kind of file, or a socket that a process still holds.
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
	// A server that is still starting refuses a stream as a dead one does. It can be told
	// from a dead one by its answer to a socket of the wrong type.
	conn, err := net.DialTimeout("unixgram", path, time.Second)
	if err == nil {
		_ = conn.Close()
	}
	if err == nil || errors.Is(err, unix.EPROTOTYPE) {
		return fmt.Errorf("socket %s is already in use", path)
	}
	return os.Remove(path)
}
