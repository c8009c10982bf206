package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
)

const (
	// A node's cluster port is by default this far above its cache port.
	clusterPortOffset = 10000
	// Both ports stay below 32768, where Linux starts to pick ports for outgoing connections.
	firstPort, portCount = 12000, 10000
)

// freeNodeAddrs returns cache addresses for nodes on loopback. Port 0 will not do for
// them: nodes must know an address to join before they start, and each needs two ports.
func freeNodeAddrs(count int) ([]string, error) {
	var addrs []string
	for _, i := range rand.Perm(portCount) {
		port := firstPort + i
		if isFree(port) && isFree(port+clusterPortOffset) {
			addrs = append(addrs, loopback(port))
		}
		if len(addrs) == count {
			return addrs, nil
		}
	}
	return nil, errors.New("too few ports are free")
}

// isFree tries UDP as well as TCP, because gossip uses both.
func isFree(port int) bool {
	tcp, err := net.Listen("tcp", loopback(port))
	if err != nil {
		return false
	}
	defer tcp.Close()
	udp, err := net.ListenPacket("udp", loopback(port))
	if err != nil {
		return false
	}
	defer udp.Close()
	return true
}

func loopback(port int) string { return fmt.Sprintf("127.0.0.1:%d", port) }
