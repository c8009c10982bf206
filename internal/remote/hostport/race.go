package hostport

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"time"
)

// maxHeadStart is how long an address has to itself before the next is tried too. RFC 8305 advises it.
const maxHeadStart = 250 * time.Millisecond

// dialName is like dialer.DialContext, but gets to every address of a name within ctx's deadline.
// net.Dialer gives each address two seconds, which is more than most callers have. So a silent
// one, such as that of a pod that has gone, would hide all those after it.
func dialName(ctx context.Context, dialer *net.Dialer, network, address string) (net.Conn, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil || network != "tcp" || !isName(host) {
		return dialer.DialContext(ctx, network, address)
	}
	ips, err := cmp.Or(dialer.Resolver, net.DefaultResolver).LookupIPAddr(ctx, host)
	if err != nil {
		return nil, &net.OpError{Op: "dial", Net: network, Err: err}
	}
	addresses := make([]string, len(ips))
	for i, ip := range ips {
		addresses[i] = net.JoinHostPort(ip.String(), port)
	}
	return race(ctx, dialer, addresses)
}

func isName(host string) bool {
	_, err := netip.ParseAddr(host)
	return host != "" && err != nil
}

// An outcome is the end of an attempt to connect.
type outcome struct {
	conn net.Conn
	err  error
}

// race starts to connect to each address in turn, as soon as an attempt fails or the last has
// had its head start. It returns the first connection that is made, or else the first error.
func race(ctx context.Context, dialer *net.Dialer, addresses []string) (net.Conn, error) {
	ctx, cancel := context.WithCancel(ctx)
	outcomes := make(chan outcome)
	running := 0
	defer func() {
		cancel()
		closeLosers(outcomes, running)
	}()

	pause := headStart(ctx, len(addresses))
	var firstErr error
	for len(addresses) > 0 || running > 0 {
		var nextIsDue <-chan time.Time
		if len(addresses) > 0 {
			go attempt(ctx, dialer, addresses[0], outcomes)
			addresses = addresses[1:]
			running++
			nextIsDue = time.After(pause)
		}
		select {
		case <-nextIsDue:
		case ended := <-outcomes:
			running--
			if ended.err == nil {
				return ended.conn, nil
			}
			firstErr = cmp.Or(firstErr, ended.err)
		}
	}
	return nil, firstErr
}

// headStart has all the attempts start within half of the time that is left.
func headStart(ctx context.Context, attempts int) time.Duration {
	deadline, limited := ctx.Deadline()
	if !limited {
		return maxHeadStart
	}
	return min(maxHeadStart, time.Until(deadline)/time.Duration(2*attempts))
}

func attempt(ctx context.Context, dialer *net.Dialer, address string, outcomes chan<- outcome) {
	conn, err := dialer.DialContext(ctx, "tcp", address)
	outcomes <- outcome{conn: conn, err: err}
}

// closeLosers waits for attempts that have been cancelled. Some may have connected first.
func closeLosers(outcomes <-chan outcome, running int) {
	for range running {
		if ended := <-outcomes; ended.err == nil {
			_ = ended.conn.Close()
		}
	}
}
