package server

import (
	"github.com/heatsink-cache/heatsink/internal/cluster/feed"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/protocol"
)

// A step is what is to be done with a request. It is no larger than four words, so that the compiler
// keeps it in registers. That is why a refusal is a number here, and not the text of its error.
type step struct {
	decision
	fetched []byte // for run, the value if it has been read from flash
}

type decision struct {
	verb     verb
	presence presence // for run
	reason   reason   // for wait
	refusal  refusal  // for refuse
}

type verb uint8

const (
	run verb = iota
	wait
	refuse
	// miss answers a get as if its item were absent. Unlike a run on an absent key, it changes nothing.
	miss
)

func runOn(it item) step {
	return step{decision: decision{verb: run, presence: it.presence}, fetched: it.fetched}
}

func waitFor(why reason) step     { return step{decision: decision{verb: wait, reason: why}} }
func refuseWith(why refusal) step { return step{decision: decision{verb: refuse, refusal: why}} }

func (s step) item() item { return item{presence: s.presence, fetched: s.fetched} }

// A refusal is why a request is not carried out.
type refusal uint8

const (
	notReady refusal = iota
	catchingUp
	valueLate
	valueLost
)

var refusalErrors = [...]protocol.Error{
	notReady:   protocol.ErrNotReady,
	catchingUp: feed.ErrCatchingUp,
	valueLate:  "SERVER_ERROR flash is too slow to read the old value",
	valueLost:  "SERVER_ERROR flash has lost this node's copy of the old value",
}

// An item is what a request finds under its key. Its metadata is in the worker's entry.
type item struct {
	presence presence
	fetched  []byte // the value, if it has been read from flash
}

func (it item) isFound() bool { return it.presence == present }

// presence says whether a key has an item that may be served.
type presence uint8

const (
	absent presence = iota
	present
	inDoubt // the key may have an item that this node does not know of
)

// presenceIn goes by the store alone.
func presenceIn(entry *shard.Entry) presence {
	if entry.Found() {
		return present
	}
	return absent
}
