package server

import (
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/shard"
)

// A step is what is to be done with a request.
type step struct {
	verb    verb
	reason  reason         // for wait
	refusal protocol.Error // for refuse
	item    item           // for run
}

type verb uint8

const (
	run verb = iota
	wait
	refuse
	// miss answers a get as if its item were absent. Unlike a run on an absent key, it changes nothing.
	miss
)

func runOn(it item) step                 { return step{verb: run, item: it} }
func waitFor(why reason) step            { return step{verb: wait, reason: why} }
func refuseWith(err protocol.Error) step { return step{verb: refuse, refusal: err} }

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
