package hostport

import (
	"context"
	"net"
	"time"
)

type realAddressKey struct{}

// WithRealAddress has Dial try an IP address and port ahead of the name that it is given. It
// is for a member of a cluster, whose name DNS may still tie to an earlier run. The name
// stays in use for all else, such as checking a certificate. An empty address changes nothing.
func WithRealAddress(ctx context.Context, address string) context.Context {
	if address == "" {
		return ctx
	}
	return context.WithValue(ctx, realAddressKey{}, address)
}

// Dial connects to an address, by way of any real address in ctx. If that fails it falls back
// to the name, which may lead through a NAT that the member knows nothing of.
func Dial(ctx context.Context, dialer *net.Dialer, network, address string) (net.Conn, error) {
	realAddress, known := ctx.Value(realAddressKey{}).(string)
	if !known {
		return dialName(ctx, dialer, network, address)
	}
	first := *dialer
	if deadline, limited := ctx.Deadline(); limited {
		first.Timeout = time.Until(deadline) / 2
	}
	conn, err := first.DialContext(ctx, network, realAddress)
	if err == nil {
		return conn, nil
	}
	return dialName(ctx, dialer, network, address)
}
