package client

import (
	"context"
	"errors"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/internal/remote/talk"
	"github.com/heatsink-cache/heatsink/protocol"
)

// A pool is the connections to one server. gomemcache has no meta commands, so the pool
// keeps separate connections for those.
type pool struct {
	*memcache.Client
	addr *address

	mu   sync.Mutex
	idle []metaConn
}

type metaConn struct {
	net.Conn
	talk *talk.Conn
}

// errAbandoned means that the caller's context ended. It does not count against the server.
var errAbandoned = errors.New("heatsink: the command was abandoned")

func newPool(addr *address, d dialer, o Options) *pool {
	p := &pool{Client: memcache.NewFromSelector(onlyServer{addr}), addr: addr}
	p.Timeout = o.Timeout
	p.MaxIdleConns = o.MaxIdleConns
	p.DialContext = d.dial
	return p
}

// Close closes the idle connections. The pool can still be used.
func (p *pool) Close() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	errs := []error{p.Client.Close()}
	for _, conn := range p.idle {
		errs = append(errs, conn.Close())
	}
	p.idle = nil
	return errors.Join(errs...)
}

// meta carries out one request. A server's refusal is returned as a protocol.Error.
func (p *pool) meta(ctx context.Context, r *protocol.Request) (protocol.Reply, error) {
	conn, err := p.take()
	if err != nil {
		return protocol.Reply{}, err
	}
	timeout := p.Timeout + time.Duration(r.WaitMillis)*time.Millisecond
	_ = conn.SetDeadline(time.Now().Add(timeout)) // If this fails, so does the exchange.
	keep := context.AfterFunc(ctx, func() { _ = conn.Close() })
	replies, err := conn.talk.Do(*r)
	if !keep() {
		return protocol.Reply{}, errAbandoned
	}
	if err == nil && replies[0].Err != "" {
		err = replies[0].Err
	}
	if err != nil {
		_ = conn.Close()
		return protocol.Reply{}, err
	}
	p.put(conn)
	return replies[0], nil
}

func (p *pool) take() (metaConn, error) {
	p.mu.Lock()
	if last := len(p.idle) - 1; last >= 0 {
		defer p.mu.Unlock()
		conn := p.idle[last]
		p.idle = slices.Delete(p.idle, last, last+1)
		return conn, nil
	}
	p.mu.Unlock()
	ctx, cancel := context.WithTimeout(context.Background(), p.Timeout)
	defer cancel()
	nc, err := p.DialContext(ctx, p.addr.network, p.addr.text)
	if err != nil {
		return metaConn{}, err
	}
	return metaConn{nc, talk.New(nc, 0)}, nil
}

func (p *pool) put(conn metaConn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.idle) < p.MaxIdleConns {
		p.idle = append(p.idle, conn)
	} else {
		_ = conn.Close()
	}
}

// onlyServer is a selector with nothing to choose.
type onlyServer struct{ addr net.Addr }

func (o onlyServer) PickServer(string) (net.Addr, error)   { return o.addr, nil }
func (o onlyServer) Each(visit func(net.Addr) error) error { return visit(o.addr) }
