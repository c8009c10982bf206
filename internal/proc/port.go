package proc

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
)

// Ports come from below the kernel's ephemeral range (32768 and up on Linux), so
// that no outgoing connection takes one before the child binds it. The same goes
// for port + clusterOffset, where a node gossips.
const (
	firstPort     = 12000
	portCount     = 10000
	clusterOffset = 10000
)

var (
	portOffset = rand.Uint32N(portCount) // keeps concurrent test binaries apart
	portsTried atomic.Uint32
)

// FreePort returns a TCP port that is unused on 127.0.0.1, as is the cluster port
// that goes with it. Successive calls return different ports.
func FreePort() (int, error) {
	var err error
	for range portCount {
		port := firstPort + int((portOffset+portsTried.Add(1))%portCount)
		err = errors.Join(probe(port), probe(port+clusterOffset))
		if err == nil {
			err = claim(port)
		}
		if err == nil {
			return port, nil
		}
	}
	return 0, fmt.Errorf("find a free port: %w", err)
}

// claims are the latest ports that were given out. Each is held until long after its child has bound it.
var claims struct {
	sync.Mutex
	held [256]net.PacketConn
	next int
}

// claim keeps other test binaries from giving out a port before the child has bound it. It does so
// by binding a UDP port that stands for it, and that nothing else uses.
func claim(port int) error {
	conn, err := net.ListenPacket("udp4", Loopback(port-clusterOffset))
	if err != nil {
		return err
	}
	claims.Lock()
	defer claims.Unlock()
	if oldest := claims.held[claims.next]; oldest != nil {
		_ = oldest.Close()
	}
	claims.held[claims.next] = conn
	claims.next = (claims.next + 1) % len(claims.held)
	return nil
}

// probe binds port and releases it. It blocks forks meanwhile, because a child would
// inherit the socket and keep the port in use until its exec.
func probe(port int) error {
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	fd, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM, 0)
	if err != nil {
		return err
	}
	err = syscall.Bind(fd, &syscall.SockaddrInet4{Port: port, Addr: [4]byte{127, 0, 0, 1}})
	return errors.Join(err, syscall.Close(fd))
}

// Loopback returns the address of port on 127.0.0.1.
func Loopback(port int) string {
	return net.JoinHostPort("127.0.0.1", strconv.Itoa(port))
}
