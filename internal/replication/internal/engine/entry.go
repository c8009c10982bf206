package engine

import (
	"encoding/binary"
	"iter"
	"math"

	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/protocol"
)

// A kind says what an entry or a record is. The numbers are part of the stream's format.
type kind uint8

const (
	kindChange     kind = iota // a key's state, which a client has changed
	kindFill                   // a key's state, as of the sender's horizon
	kindUsed                   // the key is being read
	kindHot                    // a promoted key's state, for a holder of its hot copy
	kindHotChanged             // a promoted key has changed
	kindBeat                   // all changes to the sender's promoted keys before version have been sent
	kindAnswer                 // to the barrier in version; position is 1 if the sender has never had an item
	kindFilled                 // the end of the fill whose ID is in version
	kindGap                    // the sender's log has lost the changes up to version
	kindResumed                // what follows is for the request to resume whose ID is in version
	kindPlace                  // all of the sender's log up to version has been sent
	kindCount

	// kindRouted is only in journals. It is a kindChange that a router or a Go client made on a link.
	kindRouted
	// kindLost is only in journals. The disk has lost the key's value.
	kindLost
)

// An entry is something to send, less what the store knows.
//
//	0      1         2          6         14
//	| kind | key len | position | version | key
type entry struct {
	kind     kind
	position uint32
	version  uint64
	key      []byte
}

const entryHeaderBytes = 14

func (e entry) appendTo(dst []byte) []byte {
	dst = binary.LittleEndian.AppendUint32(append(dst, byte(e.kind), byte(len(e.key))), e.position)
	return append(binary.LittleEndian.AppendUint64(dst, e.version), e.key...)
}

func (e entry) size() int { return entryHeaderBytes + len(e.key) }

// readEntry needs a whole entry at the front of data.
func readEntry(data []byte) entry {
	return entry{
		kind:     kind(data[0]),
		position: binary.LittleEndian.Uint32(data[2:]),
		version:  binary.LittleEndian.Uint64(data[6:]),
		key:      data[entryHeaderBytes : entryHeaderBytes+int(data[1])],
	}
}

func entries(data []byte) iter.Seq[entry] {
	return func(yield func(entry) bool) {
		for len(data) > 0 {
			e := readEntry(data)
			data = data[e.size():]
			if !yield(e) {
				return
			}
		}
	}
}

// A record is an entry on the wire. For a key's state it goes on with one byte of marks
// and bits, then varints for the flags, own CAS, expiry (a version, or 0 for never),
// seconds since the last use, and the length of the value, then the value.
type record struct {
	entry
	bits   byte
	flags  uint32
	cas    uint64
	expiry uint64
	idle   uint64
	value  []byte
}

const (
	bitDeleted = 0x80
	bitOwnCAS  = 0x40
	// bitDropped goes with bitDeleted. The key may have a value that the sender cannot give,
	// because it has dropped the range since the change or cannot read its disk.
	bitDropped = 0x20

	withheldBytes = 8
)

func (e entry) hasState() bool {
	return e.kind == kindChange || e.kind == kindFill || e.kind == kindHot
}

func (r *record) isDelete() bool { return r.bits&bitDeleted != 0 }

func (r *record) mayHaveValue() bool { return !r.isDelete() || r.bits&bitDropped != 0 }

// isWithheld reports whether a record has all of a change but the value. It then has the change's
// version in place of a value. To a release that knows nothing of this, it is a delete of whatever
// came before that value, which does no harm.
func (r *record) isWithheld() bool {
	if r.bits&bitDropped == 0 || len(r.value) != withheldBytes {
		return false
	}
	version := binary.LittleEndian.Uint64(r.value)
	return hlc.Token(version) == r.version+1 && version <= math.MaxInt64
}

// changeVersion returns the version of the change that a record stands for.
func (r *record) changeVersion() uint64 {
	if r.isWithheld() {
		return binary.LittleEndian.Uint64(r.value)
	}
	return r.version
}

// withheld returns the change that such a record stands for, with an empty value.
func (r *record) withheld() record {
	change := *r
	change.version = r.changeVersion()
	change.bits &^= bitDeleted | bitDropped
	change.value = nil
	return change
}

// appendHead appends all but the value.
func (r *record) appendHead(dst []byte, valueBytes int) []byte {
	dst = append(r.appendTo(dst), r.bits)
	for _, n := range [...]uint64{uint64(r.flags), r.cas, r.expiry, r.idle, uint64(valueBytes)} {
		dst = binary.AppendUvarint(dst, n)
	}
	return dst
}

// read takes a record off the front of data.
func (r *record) read(data []byte) (rest []byte, err error) {
	if len(data) < entryHeaderBytes || len(data) < entryHeaderBytes+int(data[1]) {
		return nil, errMalformed
	}
	*r = record{entry: readEntry(data)}
	if !r.isWellFormed() {
		return nil, errMalformed
	}
	data = data[r.size():]
	if !r.hasState() {
		return data, nil
	}
	if len(data) == 0 {
		return nil, errMalformed
	}
	r.bits = data[0]
	numbers := varints{data: data[1:]}
	r.flags = uint32(numbers.next())
	r.cas = numbers.next()
	r.expiry = numbers.next()
	r.idle = numbers.next()
	valueBytes := numbers.next()
	if numbers.failed || valueBytes > uint64(len(numbers.data)) {
		return nil, errMalformed
	}
	r.value = numbers.data[:valueBytes]
	return numbers.data[valueBytes:], nil
}

func (r *record) isWellFormed() bool {
	if r.kind >= kindCount || len(r.key) > protocol.MaxKeyBytes || r.version > math.MaxInt64 {
		return false
	}
	if r.hasState() && r.version == 0 {
		return false
	}
	wantsKey := r.kind <= kindHotChanged
	return wantsKey == (len(r.key) > 0)
}

// varints reads numbers off the front of data. Once one is malformed, all are zero.
type varints struct {
	data   []byte
	failed bool
}

func (v *varints) next() uint64 {
	number, size := binary.Uvarint(v.data)
	if size <= 0 {
		v.data = nil
		v.failed = true
		return 0
	}
	v.data = v.data[size:]
	return number
}
