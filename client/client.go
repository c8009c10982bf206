// Package client is a Go client for Heatsink and memcached, built on gomemcache,
// whose Item and errors it uses. It is meant for programs outside Heatsink.
//
// A [Selector] gives existing gomemcache code the ketama ring. A [Client] adds
// pooling, TLS, logins and recovery from stale connections, and can follow a
// Heatsink cluster. Both are safe for concurrent use, and connect only to the
// servers that they are given or that the cluster names. Only a Client with a cluster or a
// near cache keeps goroutines between calls. A command that may have run is never sent again
// unless running it twice is harmless.
package client

import (
	"cmp"
	"crypto/tls"
	"errors"
	"strings"
	"sync"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/hotset"
	"github.com/heatsink-cache/heatsink/ring"
)

const (
	// defaultTimeout outlasts a router's 250 ms, so that a router fails over first.
	defaultTimeout = 500 * time.Millisecond
	// With gomemcache's default of 2, a busy program dials for nearly every request.
	defaultMaxIdleConns = 64
)

// Options configure a [Client]. Either Servers or Join is required.
type Options struct {
	// Servers and Ring are as for [NewSelector].
	Servers []ring.Server
	Ring    ring.Options
	// Join has the cache addresses of any members of a cluster, to follow it.
	Join []string
	// ReadFrom is the copy that Get and GetMulti ask first in a cluster.
	ReadFrom ReadFrom
	// Zone is this program's, as the nodes' --zone. ReadSameZone needs it.
	Zone string
	// NearCache is how long hot keys are kept in this process, and so how stale they
	// can be. Zero is not at all.
	NearCache time.Duration
	// HotRate is the reads a second at which NearCache keeps a key, unless a cluster
	// says which are hot. Zero means 500.
	HotRate int

	// PromiseTTL is how long a load in GetOrLoad may take before another process takes
	// over. Zero means 10 s.
	PromiseTTL time.Duration
	// StaleFor keeps GetOrLoad's values this long past their ttl. One caller then
	// refreshes a value, and the others get the old one without waiting.
	StaleFor time.Duration

	// Timeout bounds connecting, and then each command. Zero means 500 ms.
	Timeout time.Duration
	// MaxIdleConns is how many unused connections each server keeps. Zero means 64.
	MaxIdleConns int
	// TLS, if set, encrypts TCP connections. ServerName defaults to each server's host.
	TLS *tls.Config
	// User and Password, if set, log each connection in, as memcached's -Y asks.
	User, Password string
}

func (o Options) check() error {
	switch {
	case len(o.Join) > 0 && (len(o.Servers) > 0 || o.Ring != ring.Options{}):
		return errors.New("heatsink: a cluster places its own keys, so Join cannot go with Servers or Ring")
	case len(o.Join) == 0 && o.ReadFrom != ReadOwner:
		return errors.New("heatsink: ReadFrom needs Join")
	case o.ReadFrom > ReadSameZone:
		return errors.New("heatsink: ReadFrom must be ReadOwner, ReadAnyCopy or ReadSameZone")
	case o.ReadFrom == ReadSameZone && o.Zone == "":
		return errors.New("heatsink: ReadSameZone needs a Zone")
	case min(o.Timeout, o.NearCache, o.PromiseTTL, o.StaleFor) < 0 || min(o.MaxIdleConns, o.HotRate) < 0:
		return errors.New("heatsink: no time, rate or count in Options may be negative")
	case (o.User == "") != (o.Password == ""):
		return errors.New("heatsink: give both User and Password, or neither")
	case o.User != "" && !isWord(o.User), strings.ContainsAny(o.Password, "\r\n"):
		return errors.New("heatsink: User must be one word, and Password one line")
	}
	return nil
}

// Client talks to a set of servers. Make one and share it.
type Client struct {
	// Exactly one of fixed and cluster is set.
	fixed   *layout
	cluster *cluster

	readFrom ReadFrom
	zone     string

	hot    *hotset.Set
	writer hotset.Writer
	finder *hotKeyFinder

	promiseTTL, staleFor time.Duration
	flights              flights
	dueCounters          sync.Map // of *Counter
}

// New returns a Client at once. It connects to a server when it first needs to,
// and starts to follow a cluster in the background.
func New(o Options) (*Client, error) {
	err := o.check()
	if err != nil {
		return nil, err
	}
	o.Timeout = cmp.Or(o.Timeout, defaultTimeout)
	o.MaxIdleConns = cmp.Or(o.MaxIdleConns, defaultMaxIdleConns)
	o.TLS = o.TLS.Clone() // Members are dialled long after New, when the caller may have changed its own.
	c := &Client{readFrom: o.ReadFrom, zone: o.Zone, hot: hotset.New(o.Zone, o.NearCache)}
	c.promiseTTL = cmp.Or(o.PromiseTTL, defaultPromiseTTL)
	c.staleFor = o.StaleFor
	if len(o.Join) > 0 {
		c.cluster, err = follow(o, c.hot)
	} else {
		c.fixed, err = fixedLayout(o)
	}
	if err != nil {
		return nil, err
	}
	if c.fixed != nil && c.hot.KeepsValues() {
		c.finder = startHotKeyFinder(c.hot.NewJudge(cmp.Or(o.HotRate, hotset.DefaultLocalRate)))
	}
	return c, nil
}

func fixedLayout(o Options) (*layout, error) {
	selector, err := NewSelector(o.Servers, o.Ring)
	if err != nil {
		return nil, err
	}
	l := &layout{selector: selector}
	for _, addr := range selector.addrs {
		l.servers = append(l.servers, newServer(addr, newDialer(o), o))
	}
	return l, nil
}

// Close sends what its Counters have gathered, ends the Client's goroutines and closes
// the connections; those in use close as their commands end. Later commands fail with
// net.ErrClosed.
func (c *Client) Close() error {
	var errs []error
	for counter := range c.dueCounters.Range {
		errs = append(errs, counter.(*Counter).Close())
	}
	if c.cluster != nil {
		c.cluster.close()
		return errors.Join(errs...)
	}
	c.finder.close()
	c.hot.Clear()
	for _, s := range c.fixed.servers {
		errs = append(errs, s.close())
	}
	return errors.Join(errs...)
}
