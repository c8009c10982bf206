package engine

import (
	"encoding/json"
	"errors"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/hot"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/timeline"
)

// The versions of the stream. docs/internals/formats.md has both formats.
const (
	// LegacyVersion has no ledger, so its peers give no evidence and take none.
	LegacyVersion = 1
	// Version is the one that this engine speaks by choice.
	Version = 2
)

// A frame is one byte of type, then JSON or, for a batch, records. A reader
// ignores JSON fields and frame types that it does not know, so both can be added
// within a version of the stream.
const (
	frameClaim    = 'c'
	framePulse    = 'p'
	frameDigest   = 'd'
	frameEvidence = 'e'
	frameBasis    = 's'
	frameFlushes  = 'f'
	frameNotices  = 'h'
	frameCrowds   = 'r'
	frameBatch    = 'b'
)

// A batch starts with three numbers, little-endian like all that follow:
//
//	0                 8       16        24
//	| offset to ack   | clock | horizon | records
const batchHeaderBytes = 24

var errMalformed = errors.New("malformed frame")

// A Hello opens a stream.
type Hello struct {
	From     topology.Member `json:"from"`
	To       uint64          `json:"to"` // the boot that the stream is meant for
	Clock    uint64          `json:"clock"`
	Absent   []Absentee      `json:"absent,omitempty"`
	Ancestry Ancestry        `json:"ancestry,omitzero"`
}

// An Absentee is a member that is down, and for how long it has been.
type Absentee struct {
	topology.Member
	For time.Duration `json:"for"`
}

// A claim is what a node holds, and what it wants from the peer that it tells.
type claim struct {
	standing
	Resume resume      `json:"resume,omitzero"`
	Fill   fillRequest `json:"pull,omitzero"`
	// Doubt is what the next gap is about. Only a legacy peer sends or needs it.
	Doubt topology.Ranges `json:"doubt,omitempty"`
}

// A resume asks for the changes in the claimed ranges that were logged after a place.
type resume struct {
	ID    uint64 `json:"id"`
	After uint64 `json:"after"`
}

// A fillRequest asks for all the items in some ranges.
type fillRequest struct {
	ID     uint64          `json:"id"`
	Ranges topology.Ranges `json:"ranges"`
	Live   int             `json:"live"` // how many members the asker sees, for a legacy source
	// AsOf is a reading before which the source must have its peers' changes, since the
	// asker has no trace of those.
	AsOf uint64 `json:"as_of,omitempty"`
	// MaySkip lets a source whose disk is slow leave ranges to other holders.
	MaySkip bool `json:"may_skip,omitempty"`
}

// A basis is what a fill's items are good for. The receiver takes it over with them.
type basis struct {
	ID           uint64            `json:"id"`
	Ranges       topology.Ranges   `json:"ranges"`
	Oldest       timeline.Timeline `json:"oldest,omitempty"`
	CompleteFrom timeline.Timeline `json:"complete_from,omitempty"`
	// Current has the boots of the runs whose changes the source is receiving.
	Current []uint64 `json:"current,omitempty"`
	// Heard has the source's place in the log of each other run that it knows of.
	Heard map[uint64]uint64 `json:"heard,omitempty"`
	// TakeAsItIs is always sent as true, and never read. Without it, a receiver of the second
	// release refuses a fill from a source that has not heard all that it has.
	TakeAsItIs bool `json:"cannot_wait,omitempty"`
	// Holes is where the source has had holes since the fill began.
	Holes topology.Ranges `json:"holes,omitempty"`
	// Skipped is the part of Holes that the source has left to other holders, because its disk is slow.
	Skipped topology.Ranges `json:"skipped,omitempty"`
	// Evicted is the version up to which the source may lack items for want of room.
	Evicted uint64 `json:"evicted,omitempty"`
	// WillSave means that the source is leaving, and will save its items for its next run.
	WillSave bool `json:"will_save,omitempty"`
}

// A pulse is a node's state. It is sent when that changes, not periodically.
type pulse struct {
	Clock     uint64         `json:"clock"`
	State     topology.State `json:"state"`
	Live      int            `json:"live"`
	Ask       uint64         `json:"ask"`
	Absent    []Absentee     `json:"absent,omitempty"`
	Unreached []uint64       `json:"unreached,omitempty"` // boots of live members
	Flushes   hlc.Flushes    `json:"flushes,omitzero"`
	Pins      hot.Pins       `json:"pins,omitzero"`
}

// A digest sums up a ledger, and asks for the evidence that it lacks.
type digest struct {
	Latest  map[uint64]uint64 `json:"latest,omitempty"`  // each run's last known write, by boot
	Awaited []uint64          `json:"awaited,omitempty"` // the runs for which a witness is wanted
	// Meeting means that the sender has been out of touch with the receiver, and so
	// wants to know even of its latest writes.
	Meeting     bool   `json:"meeting,omitempty"`
	LegacyMetAt uint64 `json:"legacy_met_at,omitempty"`
}

// A testimony is evidence for the receiver's ledger.
type testimony struct {
	Runs []evidence `json:"runs,omitempty"`
	// Meeting means that it answers the digest of a meeting, so the sender knows of nothing more.
	Meeting bool `json:"meeting,omitempty"`
}

// evidence is what is known of one run.
type evidence struct {
	Boot  uint64            `json:"boot"`
	Wrote timeline.Timeline `json:"wrote,omitempty"`
	Seen  sighting          `json:"seen,omitzero"`
	// Unwitnessed is the end of an absence of the sender's, in which nobody can vouch for the run.
	Unwitnessed uint64 `json:"unwitnessed,omitempty"`
	// Met goes with Unwitnessed. It is when the sender first had the run as a member, if it ever did.
	Met uint64 `json:"met,omitempty"`
}

// flushNews is some flushes of prefixes that the receiver has not been sent on this connection.
type flushNews struct {
	Prefixes []prefixFlush `json:"prefixes,omitempty"`
	// Forgotten has, by the boot of their origin, the latest flush that the sender can no longer tell.
	Forgotten map[uint64]uint64 `json:"forgotten,omitempty"`
}

type frameBody interface {
	claim | pulse | flushNews | digest | testimony | basis | []hot.Notice | []topology.Crowd
}

func appendJSON[T frameBody](dst []byte, frameType byte, body T) []byte {
	encoded, err := json.Marshal(body)
	if err != nil {
		panic(err) // these types always encode
	}
	return append(append(dst, frameType), encoded...)
}

// decodeAnd reads a frame's JSON, and passes it on if it is well formed.
func decodeAnd[T frameBody](data []byte, take func(T) error) error {
	var body T
	if json.Unmarshal(data, &body) != nil {
		return errMalformed
	}
	return take(body)
}
