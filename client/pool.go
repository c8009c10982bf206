package client

import (
	"context"
	"errors"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/internal/cluster/hotset"
	"github.com/heatsink-cache/heatsink/internal/remote/clusterlink"
	"github.com/heatsink-cache/heatsink/internal/remote/talk"
	"github.com/heatsink-cache/heatsink/protocol"
)

// A pool is the connections to one server. gomemcache has no meta commands, so the pool
// keeps separate connections for those.
type pool struct {
	*memcache.Client
	addr     *address
	isMember bool // the server is a member of a cluster, so each connection is a link

	mu   sync.Mutex
	idle [connKinds][]metaConn
}

// A connKind keeps the links that have had a deadline apart, since that would refuse later commands.
type connKind uint8

const (
	plainConn connKind = iota
	deadlineConn
	connKinds
)

type metaConn struct {
	net.Conn
	talk *talk.Conn
}

// errAbandoned means that the caller's context ended. It does not count against the server.
var errAbandoned = errors.New("heatsink: the command was abandoned")

func newPool(addr *address, d dialer, o Options) *pool {
	p := &pool{Client: memcache.NewFromSelector(onlyServer{addr}), addr: addr, isMember: d.boot != 0}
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
	for _, conn := range slices.Concat(p.idle[:]...) {
		errs = append(errs, conn.Close())
	}
	clear(p.idle[:])
	return errors.Join(errs...)
}

// meta carries out one request. A server's refusal is returned as a protocol.Error.
func (p *pool) meta(ctx context.Context, r *protocol.Request) (protocol.Reply, error) {
	// A flush succeeds without a member that hangs. Carried out late, it would remove newer items everywhere.
	kind := plainConn
	if r.Op == protocol.OpFlush && p.isMember {
		kind = deadlineConn
	}
	conn, err := p.take(kind)
	if err != nil {
		return protocol.Reply{}, err
	}
	if kind == deadlineConn {
		if err := conn.setMembersDeadline(p.Timeout); err != nil {
			return protocol.Reply{}, errors.Join(err, conn.Close())
		}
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
	p.put(kind, conn)
	return replies[0], nil
}

// setMembersDeadline has the member refuse any change that it gets to after the timeout. It counts
// that from before its answer, so the caller's own wait from now on ends later.
func (c metaConn) setMembersDeadline(timeout time.Duration) error {
	_ = c.SetDeadline(time.Now().Add(timeout)) // If this fails, so does the exchange.
	now := hotset.Now()
	return clusterlink.ExpectOK(c.talk.Ask(string(clusterlink.AppendDeadline(nil, now, now+timeout))))
}

func (p *pool) take(kind connKind) (metaConn, error) {
	p.mu.Lock()
	if last := len(p.idle[kind]) - 1; last >= 0 {
		defer p.mu.Unlock()
		conn := p.idle[kind][last]
		p.idle[kind] = slices.Delete(p.idle[kind], last, last+1)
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

func (p *pool) put(kind connKind, conn metaConn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.idle[kind]) < p.MaxIdleConns {
		p.idle[kind] = append(p.idle[kind], conn)
	} else {
		_ = conn.Close()
	}
}

// onlyServer is a selector with nothing to choose.
type onlyServer struct{ addr net.Addr }

func (o onlyServer) PickServer(string) (net.Addr, error)   { return o.addr, nil }
func (o onlyServer) Each(visit func(net.Addr) error) error { return visit(o.addr) }
