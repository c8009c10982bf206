package verify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"
	"sync"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/listing"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
)

var (
	errDown       = errors.New("it is down")
	errOffTheRing = errors.New("it holds no keys")
)

// A member is one node, as all the checkers share it. It is asked one question at a time, which
// bounds the load on it. Once it has failed it is asked nothing more.
type member struct {
	topology.Member
	dial  Dialer
	items uint64 // how many it had at the start

	mu      sync.Mutex
	conn    *conn
	failure error
	// evictedUpTo is the highest version that the member may lack for want of room.
	evictedUpTo uint64
	// deliveredUntil is a time before which all its changes have reached its peers.
	deliveredUntil time.Time
}

// connectAll returns the view's members in the same order.
func connectAll(ctx context.Context, dial Dialer, view *topology.View) []*member {
	var members []*member
	var connecting sync.WaitGroup
	for _, described := range view.Members {
		m := &member{Member: described, dial: dial}
		members = append(members, m)
		connecting.Go(func() { m.failure = m.connect(ctx) })
	}
	connecting.Wait()
	return members
}

func closeAll(members []*member) {
	for _, m := range members {
		if m.conn != nil {
			m.conn.close()
		}
	}
}

func failuresOf(members []*member) (reasons []string) {
	for _, m := range members {
		if m.failure != nil && isOnRing(m.Member) {
			reasons = append(reasons, fmt.Sprintf("%s: %v", m.Addr, m.failure))
		}
	}
	return reasons
}

// connect runs before the member is shared.
func (m *member) connect(ctx context.Context) (err error) {
	if !isOnRing(m.Member) {
		return errOffTheRing
	}
	if m.State == topology.Down {
		return errDown
	}
	m.conn, err = m.open(ctx)
	if err != nil {
		return err
	}
	general, err := m.conn.stats("")
	if err != nil {
		return err
	}
	m.items = uint64(general.Number("curr_items"))
	// A question about no keys shows whether the member can answer at all.
	if _, _, err := m.conn.askVersions(nil, nil); err != nil {
		return err
	}
	return m.refreshLocked()
}

func (m *member) open(ctx context.Context) (*conn, error) {
	socket, err := m.dial.open(hostport.WithRealAddress(ctx, m.At), m.Addr)
	if err != nil {
		return nil, err
	}
	return newConn(socket), nil
}

func (m *member) refreshLocked() error {
	askedAt := time.Now()
	cluster, err := m.conn.stats("cluster")
	if err != nil {
		return err
	}
	// A version has more digits than a float keeps. If the figure is missing, it counts as zero.
	evictedUpTo, _ := strconv.ParseUint(cluster["evicted_up_to"], 10, 64)
	m.evictedUpTo = max(m.evictedUpTo, evictedUpTo)
	lag := time.Duration(cluster.Number("lag_us")) * time.Microsecond
	m.deliveredUntil = askedAt.Add(-lag)
	return nil
}

// isBehind reports whether a change that the member made before a time may still be on its way.
func (m *member) isBehind(then time.Time) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.failure == nil && m.deliveredUntil.Before(then) {
		m.failure = m.refreshLocked()
	}
	return m.failure == nil && m.deliveredUntil.Before(then)
}

// lookUp returns a copy for each key, or none if the member has failed.
func (m *member) lookUp(keys [][]byte) (copies []listing.Copy, evictedUpTo uint64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	copies = make([]listing.Copy, 0, len(keys))
	for m.failure == nil && len(copies) < len(keys) {
		var evicted uint64
		copies, evicted, m.failure = m.conn.askVersions(copies, keys[len(copies):])
		m.evictedUpTo = max(m.evictedUpTo, evicted)
	}
	if m.failure != nil {
		return nil, 0
	}
	return copies, m.evictedUpTo
}

// sampleSize returns how many of the member's items make up a share of them.
func (m *member) sampleSize(share float64) uint64 { return uint64(math.Ceil(share * float64(m.items))) }

// list calls visit for a share of the member's items. A store lists them in the order of a
// seeded hash, so its first items are a fair sample, and it need not scan the rest.
func (m *member) list(ctx context.Context, share float64, visit func(key []byte, listed listing.Copy)) {
	if m.hasFailed() {
		return
	}
	conn, err := m.open(ctx)
	if err != nil {
		m.fail(err)
		return
	}
	defer conn.close()
	var visited uint64
	err = conn.listKeys(func(key []byte, listed listing.Copy) bool {
		visit(key, listed)
		visited++
		isSampleFull := share < 1 && visited >= m.sampleSize(share)
		return !isSampleFull && ctx.Err() == nil
	})
	m.fail(cmp.Or(err, ctx.Err()))
}

func (m *member) hasFailed() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.failure != nil
}

// fail records the member's first error. A nil error changes nothing.
func (m *member) fail(err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.failure == nil {
		m.failure = err
	}
}
