// Package client is a Go client for Heatsink and memcached, built on gomemcache,
// whose Item and errors it uses.
//
// A [Selector] gives existing gomemcache code the ketama ring. A [Client] adds
// pooling, TLS, logins and recovery from stale connections. Both are safe for
// concurrent use, connect only to the servers they are given, and keep no
// goroutine between calls. A command that may have run is never sent again unless
// running it twice is harmless.
package client

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/ring"
)

const (
	// defaultTimeout outlasts a router's 250 ms, so that a router fails over first.
	defaultTimeout = 500 * time.Millisecond
	// With gomemcache's 2, a busy program dials for nearly every request.
	defaultMaxIdleConns = 64
)

// Options configure a [Client]. Only Servers is required.
type Options struct {
	// Servers and Ring are as for [NewSelector].
	Servers []ring.Server
	Ring    ring.Options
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
	case o.Timeout < 0 || o.MaxIdleConns < 0:
		return errors.New("heatsink: Timeout and MaxIdleConns must not be negative")
	case (o.User == "") != (o.Password == ""):
		return errors.New("heatsink: give both User and Password, or neither")
	case o.User != "" && !isWord(o.User), strings.ContainsAny(o.Password, "\r\n"):
		return errors.New("heatsink: User must be one word, and Password one line")
	}
	return nil
}

// Client talks to a set of servers. Make one and share it.
type Client struct {
	selector *Selector
	servers  []*server // in the selector's order
}

// New returns a Client. It connects to a server when it first needs to.
func New(o Options) (*Client, error) {
	if err := o.check(); err != nil {
		return nil, err
	}
	selector, err := NewSelector(o.Servers, o.Ring)
	if err != nil {
		return nil, err
	}
	o.Timeout = cmp.Or(o.Timeout, defaultTimeout)
	o.MaxIdleConns = cmp.Or(o.MaxIdleConns, defaultMaxIdleConns)
	c := &Client{selector: selector}
	for _, addr := range selector.addrs {
		c.servers = append(c.servers, newServer(addr, o))
	}
	return c, nil
}

// Close closes the connections; those in use close as their commands end.
// Later commands fail with net.ErrClosed.
func (c *Client) Close() error {
	var errs []error
	for _, s := range c.servers {
		errs = append(errs, s.close())
	}
	return errors.Join(errs...)
}

// serverFor is the one place that decides where a key goes.
func (c *Client) serverFor(key string) (*server, error) {
	// gomemcache lets an empty key through, and the server would then run the value as commands.
	if len(key) > maxKeyBytes || !isWord(key) {
		return nil, memcache.ErrMalformedKey
	}
	return c.servers[c.selector.index(key)], nil
}

func (c *Client) onKey(key string, r repetition, cmd command) error {
	s, err := c.serverFor(key)
	if err != nil {
		return err
	}
	return s.run(r, cmd)
}

// inParallel waits for do on each server, and returns all the errors, each with its address.
func inParallel(servers []*server, do func(*server) error) error {
	results := make(chan error, len(servers))
	report := func(s *server) {
		err := do(s)
		if err != nil {
			err = fmt.Errorf("server %s: %w", s.addr, err)
		}
		results <- err
	}
	for i, s := range servers {
		if i < len(servers)-1 {
			go report(s)
		} else {
			report(s)
		}
	}
	var errs []error
	for range servers {
		errs = append(errs, <-results)
	}
	return errors.Join(errs...)
}
