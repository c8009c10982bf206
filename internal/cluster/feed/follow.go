package feed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/hotset"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

const (
	pingInterval = 400 * time.Millisecond
	silenceLimit = 3 * pingInterval
	retryPause   = 200 * time.Millisecond
	// resurveyInterval is how often a follower that sees only a minority looks for more.
	resurveyInterval = 2 * time.Second
	maxLineBytes     = 4 << 20
)

// A Follower keeps up with a cluster, through whichever member answers.
type Follower struct {
	// Seeds are the cache addresses to start from.
	Seeds []string
	// Dial returns a connection that is ready for commands.
	Dial func(ctx context.Context, addr string) (net.Conn, error)
	// OnView is given each new view. OnError is told why a node was given up on.
	OnView  func(*topology.View)
	OnError func(addr string, err error)
	// OnNobody, if set, is called each time that no node has answered. OnView follows when one does.
	OnNobody func()
	// Hot is kept up with the promotions, and is empty while no node answers.
	Hot *hotset.Set

	view *topology.View
}

// Run follows until ctx ends. While no node answers, the last view stands.
func (f *Follower) Run(ctx context.Context) {
	for ctx.Err() == nil {
		if s := f.survey(ctx); s != nil {
			err := f.follow(ctx, s)
			s.close()
			if ctx.Err() == nil && err != nil {
				f.OnError(s.addr, err)
			}
			continue
		}
		if f.OnNobody != nil {
			f.OnNobody()
		}
		select {
		case <-ctx.Done():
		case <-time.After(retryPause):
		}
	}
}

// survey returns a subscription to a node that sees most of the cluster or, if
// none does, to the one that sees most. So a node that is cut off, or that has
// restarted alone, is not believed while there is a better one.
func (f *Follower) survey(ctx context.Context) (best *subscription) {
	for _, addr := range f.candidates() {
		s, err := f.subscribe(ctx, addr)
		switch {
		case err != nil:
			if ctx.Err() != nil {
				return best
			}
			f.OnError(addr, err)
		case best != nil && s.view.Live() <= best.view.Live():
			s.close()
		default:
			if best != nil {
				best.close()
			}
			best = s
			if f.seesMost(s.view) {
				return best
			}
		}
	}
	return best
}

func (f *Follower) seesMost(view *topology.View) bool {
	known := len(slices.DeleteFunc(slices.Clone(view.Members), func(m topology.Member) bool { return m.State == topology.Gone }))
	if f.view != nil {
		known = max(known, f.view.Live())
	}
	return 2*view.Live() > known
}

// candidates returns the live members in any order, so that followers spread
// out, and then the seeds and the other members.
func (f *Follower) candidates() (addrs []string) {
	var absent []string
	if f.view != nil {
		for _, i := range rand.Perm(len(f.view.Members)) {
			if m := f.view.Members[i]; m.State.Live() {
				addrs = append(addrs, m.Addr)
			} else {
				absent = append(absent, m.Addr)
			}
		}
	}
	const maxAbsent = 3 // Each absent member may cost a whole timeout.
	for _, addr := range slices.Concat(f.Seeds, absent[:min(len(absent), maxAbsent)]) {
		if !slices.Contains(addrs, addr) {
			addrs = append(addrs, addr)
		}
	}
	return addrs
}

// follow passes on one node's news until the subscription fails. It returns nil if the node
// sees only a minority, and it is time to look for a better one.
func (f *Follower) follow(ctx context.Context, s *subscription) error {
	var pinging sync.WaitGroup
	defer pinging.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	pinging.Go(func() { s.ping(ctx, f.Hot) })
	defer f.Hot.Clear()
	surveyed := time.Now()
	for f.seesMost(s.view) || time.Since(surveyed) < resurveyInterval {
		if s.view != f.view {
			f.view = s.view
			f.Hot.SetView(s.view)
			f.OnView(s.view)
		}
		if len(s.hot) > 0 {
			f.Hot.Update(s.hot, hotset.Now())
		}
		if err := s.read(); err != nil {
			return err
		}
	}
	return nil
}

// Snapshot returns the view that a Follower would start with.
func (f *Follower) Snapshot(ctx context.Context) (*topology.View, error) {
	var errs []error
	f.OnError = func(addr string, err error) { errs = append(errs, fmt.Errorf("%s: %w", addr, err)) }
	s := f.survey(ctx)
	if s == nil {
		return nil, cmp.Or(errors.Join(errs...), ctx.Err())
	}
	s.close()
	return s.view, nil
}
