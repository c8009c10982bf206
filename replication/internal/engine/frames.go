package engine

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"math"
	"time"

	"github.com/heatsink-cache/heatsink/internal/hlc"
	"github.com/heatsink-cache/heatsink/internal/topology"
	"github.com/heatsink-cache/heatsink/protocol"
)

// A frame is one byte of type, then JSON or, for a batch, records. A reader
// ignores JSON fields and frame types that it does not know, so both can be added
// within a version of the stream.
const (
	frameClaim  = 'c'
	framePulse  = 'p'
	frameBatch  = 'b'
	frameHot    = 'h'
	frameCrowds = 'r'
)

// A pulse is a node's state. It is sent when that changes, not periodically.
type pulse struct {
	Clock   uint64         `json:"clock"`
	State   topology.State `json:"state"`
	Live    int            `json:"live"`
	Ask     uint64         `json:"ask"`
	Blank   bool           `json:"blank,omitempty"` // it has never had an item
	Flushes hlc.Flushes    `json:"flushes,omitzero"`
	Pins    pins           `json:"pins,omitzero"`
}

// A batch starts with three numbers, little-endian like all that follow:
//
//	0                 8       16        24
//	| offset to ack   | clock | horizon | records
//
// A record is an entry. For a key's state it goes on with one byte of marks
// and bits, then varints for the flags, own CAS, expiry (a version, or 0 for
// never), seconds since the last use, and the length of the value, then the value.
const batchHeaderBytes = 24

const (
	bitDeleted = 0x80
	bitOwnCAS  = 0x40
)

type record struct {
	entry
	bits   byte
	flags  uint32
	cas    uint64
	expiry uint64
	idle   uint64
	value  []byte
}

func (r *record) hasState() bool {
	return r.kind == kindChange || r.kind == kindCopy || r.kind == kindHot
}

// appendHead appends all but the value.
func (r *record) appendHead(dst []byte, valueBytes int) []byte {
	dst = append(r.appendTo(dst), r.bits)
	for _, n := range [...]uint64{uint64(r.flags), r.cas, r.expiry, r.idle, uint64(valueBytes)} {
		dst = binary.AppendUvarint(dst, n)
	}
	return dst
}

var errMalformed = errors.New("malformed frame")

// read takes a record off the front of data.
func (r *record) read(data []byte) (rest []byte, err error) {
	if len(data) < entryHeaderBytes || len(data) < entryHeaderBytes+int(data[1]) {
		return nil, errMalformed
	}
	*r = record{entry: readEntry(data)}
	keyed := r.kind <= kindSpoiled
	if r.kind >= kindCount || keyed != (len(r.key) > 0) || len(r.key) > protocol.MaxKeyBytes || r.version > math.MaxInt64 ||
		r.hasState() && r.version == 0 {
		return nil, errMalformed
	}
	if data = data[r.size():]; !r.hasState() {
		return data, nil
	}
	if len(data) == 0 {
		return nil, errMalformed
	}
	r.bits, data = data[0], data[1:]
	var numbers [5]uint64
	for i := range numbers {
		var size int
		if numbers[i], size = binary.Uvarint(data); size <= 0 {
			return nil, errMalformed
		}
		data = data[size:]
	}
	if numbers[4] > uint64(len(data)) {
		return nil, errMalformed
	}
	r.flags, r.cas, r.expiry, r.idle, r.value = uint32(numbers[0]), numbers[1], numbers[2], numbers[3], data[:numbers[4]]
	return data[numbers[4]:], nil
}

func appendJSON[T Claim | pulse | []notice | []topology.Crowd](dst []byte, frameType byte, body T) []byte {
	encoded, err := json.Marshal(body)
	if err != nil {
		panic(err) // these types always encode
	}
	return append(append(dst, frameType), encoded...)
}

// A Hello opens a stream.
type Hello struct {
	From   topology.Member `json:"from"`
	To     uint64          `json:"to"` // the boot that the stream is meant for
	Clock  uint64          `json:"clock"`
	Intro  Introduction    `json:"intro"`
	Absent []Absentee      `json:"absent,omitempty"`
}

// An Absentee is a member that is down, which gossip does not tell a newcomer.
type Absentee struct {
	topology.Member
	For time.Duration `json:"for"`
}
