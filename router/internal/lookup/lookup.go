// Package lookup finds all the addresses that a DNS name stands for. It touches nothing but DNS.
//
// A list is sorted, bounded, of one family and free of duplicates. So routers that get the same
// records have the same list, in whatever order the records come.
package lookup

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"
)

const (
	// Interval is how often names should be looked up.
	Interval = 5 * time.Second
	// MaxAddresses bounds the list of one name.
	MaxAddresses = 1024

	timeout = 2 * time.Second
)

// Refresh looks a name up, and returns the list to use from now on. If DNS gives no address, that
// is last, and the error says why. A list that had to be cut short also comes with an error.
// A nil resolver is the system's.
func Refresh(ctx context.Context, resolver *net.Resolver, name string, last []netip.Addr) ([]netip.Addr, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	found, err := oneFamily(ctx, resolver, name)
	if err != nil {
		return last, err
	}
	for i := range found {
		found[i] = found[i].Unmap()
	}
	slices.SortFunc(found, netip.Addr.Compare)
	found = slices.Compact(found)
	if len(found) > MaxAddresses {
		return found[:MaxAddresses], fmt.Errorf("%s has %d addresses, and only the lowest %d are used", name, len(found), MaxAddresses)
	}
	return found, nil
}

// oneFamily keeps a host that has both kinds of address from being listed twice. It asks for IPv6
// only once it knows that there is no IPv4. If it asked for both at once, the loss of one answer
// would replace the whole list.
func oneFamily(ctx context.Context, resolver *net.Resolver, name string) ([]netip.Addr, error) {
	found, err := resolver.LookupNetIP(ctx, "ip4", name)
	var failure *net.DNSError
	isInDoubt := errors.As(err, &failure) && !failure.IsNotFound
	if err == nil || isInDoubt {
		return found, err
	}
	return resolver.LookupNetIP(ctx, "ip6", name)
}

// RefreshAll is Refresh for several names at once. It has an error, or nil, for each name in turn.
func RefreshAll(ctx context.Context, resolver *net.Resolver, names []string, last map[string][]netip.Addr) (map[string][]netip.Addr, []error) {
	lists, errs := make([][]netip.Addr, len(names)), make([]error, len(names))
	var lookups sync.WaitGroup
	for i, name := range names {
		lookups.Go(func() { lists[i], errs[i] = Refresh(ctx, resolver, name, last[name]) })
	}
	lookups.Wait()
	found := map[string][]netip.Addr{}
	for i, name := range names {
		found[name] = lists[i]
	}
	return found, errs
}
