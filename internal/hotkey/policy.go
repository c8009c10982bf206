package hotkey

import (
	"errors"
	"fmt"
	"math"
	"time"
)

// The limits of a Policy.
const (
	MaxCopies = 64
	MinLease  = time.Second
)

// A Policy says when a key is hot, and what it then gets. The zero Policy promotes nothing.
type Policy struct {
	// A key is hot if it gets Rate reads a second, or if its reads return Bandwidth bytes
	// a second.
	Rate, Bandwidth float64
	// Copies is the greatest number of copies that a key gets.
	Copies int
	// Lease is how long a copy lasts unless it is renewed. It is also the cool-down:
	// how long demand must stay low before copies are taken away.
	Lease time.Duration
}

// DefaultPolicy calls a key hot at about a tenth of what a core can serve to clients
// that do not pipeline.
func DefaultPolicy() Policy {
	return Policy{Rate: 5000, Bandwidth: 50 << 20, Copies: 4, Lease: 10 * time.Second}
}

// Validate reports what is wrong with a Policy, if anything.
func (p Policy) Validate() error {
	switch {
	case p.Copies < 0 || p.Copies > MaxCopies:
		return fmt.Errorf("a hot key can have up to %d copies", MaxCopies)
	case p.Copies == 0:
		return nil
	case p.Rate <= 0 || p.Bandwidth <= 0:
		return errors.New("the rate and bandwidth at which a key is hot must be positive")
	case p.Lease < MinLease:
		return fmt.Errorf("a hot copy's lease must be at least %s", MinLease)
	}
	return nil
}

// heat returns a key's traffic as a multiple of the threshold, so a key is hot at 1. It
// returns 0 for a key with too few reads for each write, whose copies would cost more to
// keep up to date than they save.
func (p Policy) heat(r Rate, readsPerWrite float64) float64 {
	if r.Reads < readsPerWrite*r.Writes {
		return 0
	}
	return max(r.Reads/p.Rate, r.Bytes/p.Bandwidth)
}

// copiesFor returns enough copies that each serves at most half the threshold, which
// leaves room for demand that is still growing. It returns at least two, and p.Copies
// overrides both rules as an upper limit.
func (p Policy) copiesFor(heat float64) int {
	return int(min(max(math.Ceil(2*heat), 2), float64(p.Copies)))
}
