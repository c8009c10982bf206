package replication

import (
	"bytes"
	"context"
	"errors"
	"math"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/stream"
)

const (
	// maxUnsorted is how many connections may be waiting to prove themselves. More are closed.
	maxUnsorted = 2 * topology.MaxMembers
	// socketPause follows a failed accept or read, as when descriptors have run out.
	socketPause       = 50 * time.Millisecond
	packetBufferBytes = 2 << 20
)

// A clusterPort is memberlist's transport, and has the streams too. memberlist's own
// transport allocates 64 KiB for every packet.
type clusterPort struct {
	advertised netip.AddrPort
	tcp        *net.TCPListener
	udp        *net.UDPConn
	packets    chan *memberlist.Packet
	gossip     chan net.Conn
}

func openPort(at netip.AddrPort) (_ *clusterPort, err error) {
	p := &clusterPort{packets: make(chan *memberlist.Packet), gossip: make(chan net.Conn)}
	p.tcp, err = net.ListenTCP("tcp", net.TCPAddrFromAddrPort(at))
	if err != nil {
		return nil, err
	}
	p.udp, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(at))
	if err != nil {
		return nil, errors.Join(err, p.tcp.Close())
	}
	_ = p.udp.SetReadBuffer(packetBufferBytes) // a smaller one only drops more of a burst
	return p, nil
}

func (p *clusterPort) PacketCh() <-chan *memberlist.Packet { return p.packets }
func (p *clusterPort) StreamCh() <-chan net.Conn           { return p.gossip }
func (p *clusterPort) Shutdown() error                     { return errors.Join(p.tcp.Close(), p.udp.Close()) }

func (p *clusterPort) FinalAdvertiseAddr(string, int) (net.IP, int, error) {
	return p.advertised.Addr().AsSlice(), int(p.advertised.Port()), nil
}

func (p *clusterPort) DialTimeout(addr string, timeout time.Duration) (net.Conn, error) {
	return net.DialTimeout("tcp", addr, timeout)
}

func (p *clusterPort) WriteTo(packet []byte, addr string) (time.Time, error) {
	to, err := netip.ParseAddrPort(addr)
	if err == nil {
		_, err = p.udp.WriteToUDPAddrPort(packet, to)
	}
	return time.Now(), err
}

func (p *clusterPort) readPackets(ctx context.Context) {
	for space := make([]byte, math.MaxUint16); ; {
		n, from, err := p.udp.ReadFrom(space)
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			time.Sleep(socketPause)
		case n > 0:
			select {
			case p.packets <- &memberlist.Packet{Buf: bytes.Clone(space[:n]), From: from, Timestamp: time.Now()}:
			case <-ctx.Done():
			}
		}
	}
}

func (c *Cluster) accept(port *clusterPort) {
	for unsorted := make(chan struct{}, maxUnsorted); ; {
		conn, err := port.tcp.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			time.Sleep(socketPause)
			continue
		}
		select {
		case unsorted <- struct{}{}:
			c.running.Go(func() { c.sort(conn, port, sync.OnceFunc(func() { <-unsorted })) })
		default:
			_ = conn.Close()
		}
	}
}

// sort tells gossip from a stream by the first byte, and serves a stream to its end.
func (c *Cluster) sort(conn net.Conn, port *clusterPort, sorted func()) {
	defer sorted()
	stop := context.AfterFunc(c.ctx, func() { _ = conn.Close() })
	defer stop()
	peeked := &peekedConn{Conn: conn, first: make([]byte, 1)}
	_ = conn.SetReadDeadline(time.Now().Add(stream.HandshakeTimeout)) // a failure shows in the read
	if _, err := conn.Read(peeked.first); err != nil {
		_ = conn.Close()
	} else if stream.Opens(peeked.first[0]) {
		c.serveStream(peeked, sorted)
	} else {
		select {
		case port.gossip <- peeked:
		case <-c.ctx.Done():
			_ = conn.Close()
		}
	}
}

// A peekedConn gives back the byte that was taken from it.
type peekedConn struct {
	net.Conn
	first []byte
}

func (c *peekedConn) Read(p []byte) (int, error) {
	if len(c.first) == 0 {
		return c.Conn.Read(p)
	}
	n := copy(p, c.first)
	c.first = c.first[n:]
	return n, nil
}
