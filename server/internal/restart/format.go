// Package restart reads and writes the file that carries a node's items to its next run. It knows
// nothing of the store or of clocks. docs/internals/formats.md has the format.
//
// Only what has passed a checksum is ever given to a caller.
package restart

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math"
)

// A file starts with its preamble: the magic text, and the format's version in 4 bytes.
const (
	magic         = "heatsink restart"
	formatVersion = 1
	preambleBytes = len(magic) + 4
)

var preamble = binary.LittleEndian.AppendUint32([]byte(magic), formatVersion)

// Blocks follow. Numbers are little-endian, and checksums are CRC-32C. The header has a checksum
// of its own, so that a block whose content is damaged can be passed over.
//
//	0      1        5                  9                 13
//	| kind | length | content checksum | header checksum | content
const (
	blockHeaderBytes = 13
	// A block of items ends once it has blockBytes, so it has at most one item more.
	blockBytes = 1 << 20
)

type blockKind byte

const (
	stateBlock blockKind = 's' // comes first, and has the caller's own data
	itemsBlock blockKind = 'i'
	endBlock   blockKind = 'e' // comes last, and has the highest version that the store has forgotten
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// sealBlock fills in the header, for which block starts with room. The header's checksum also
// covers the block's place in the file, so a block that has been moved or repeated is not taken.
func sealBlock(block []byte, kind blockKind, offset int64) {
	content := block[blockHeaderBytes:]
	block[0] = byte(kind)
	binary.LittleEndian.PutUint32(block[1:], uint32(len(content)))
	binary.LittleEndian.PutUint32(block[5:], crc32.Checksum(content, castagnoli))
	binary.LittleEndian.PutUint32(block[9:], headerChecksum(block, offset))
}

func headerChecksum(header []byte, offset int64) uint32 {
	return crc32.Update(uint32(offset), castagnoli, header[:9])
}

// A Record is an item or a tombstone. Its times are in seconds from when the file was saved.
//
//	0      1       2         3         11
//	| bits | marks | key len | version | varints: flags, CAS, TTL, idle, value len | key | value
type Record struct {
	Key, Value []byte
	ValueBytes int
	Version    uint64
	CAS        uint64
	Flags      uint32
	TTL        uint32 // zero if it does not expire
	Idle       uint32
	Marks      uint8

	HasCAS, Fetched, Tombstone bool
	// OnFlash means that the value is in a flash file, at Place. The record has those 8 bytes in its stead.
	OnFlash bool
	Place   uint64
}

const (
	bitCAS = 1 << iota
	bitFetched
	bitTombstone
	bitOnFlash

	fixedRecordBytes = 11
	placeBytes       = 8
	maxKeyBytes      = 250
	maxValueBytes    = 1 << 30
)

var errMalformed = errors.New("malformed record")

func bitIf(isSet bool, bit byte) byte {
	if isSet {
		return bit
	}
	return 0
}

// appendHead appends all but a value that is in memory.
func (r *Record) appendHead(dst []byte) []byte {
	bits := bitIf(r.HasCAS, bitCAS) | bitIf(r.Fetched, bitFetched) | bitIf(r.Tombstone, bitTombstone) | bitIf(r.OnFlash, bitOnFlash)
	dst = binary.LittleEndian.AppendUint64(append(dst, bits, r.Marks, byte(len(r.Key))), r.Version)
	for _, number := range [...]uint64{uint64(r.Flags), r.CAS, uint64(r.TTL), uint64(r.Idle), uint64(r.ValueBytes)} {
		dst = binary.AppendUvarint(dst, number)
	}
	dst = append(dst, r.Key...)
	if r.OnFlash {
		dst = binary.LittleEndian.AppendUint64(dst, r.Place)
	}
	return dst
}

// read takes a record off the front of data, and points into that.
func (r *Record) read(data []byte) (rest []byte, err error) {
	if len(data) < fixedRecordBytes {
		return nil, errMalformed
	}
	bits, keyBytes := data[0], int(data[2])
	*r = Record{
		Marks: data[1], Version: binary.LittleEndian.Uint64(data[3:]),
		HasCAS: bits&bitCAS != 0, Fetched: bits&bitFetched != 0, Tombstone: bits&bitTombstone != 0, OnFlash: bits&bitOnFlash != 0,
	}
	data = data[fixedRecordBytes:]
	var numbers [5]uint64
	for i, limit := range [...]uint64{math.MaxUint32, math.MaxUint64, math.MaxUint32, math.MaxUint32, maxValueBytes} {
		number, size := binary.Uvarint(data)
		if size <= 0 || number > limit {
			return nil, errMalformed
		}
		numbers[i] = number
		data = data[size:]
	}
	r.Flags, r.CAS, r.TTL, r.Idle, r.ValueBytes = uint32(numbers[0]), numbers[1], uint32(numbers[2]), uint32(numbers[3]), int(numbers[4])

	tailBytes := r.ValueBytes
	if r.OnFlash {
		tailBytes = placeBytes
	}
	if keyBytes == 0 || keyBytes > maxKeyBytes || len(data) < keyBytes+tailBytes {
		return nil, errMalformed
	}
	r.Key = data[:keyBytes]
	if tail := data[keyBytes:][:tailBytes]; r.OnFlash {
		r.Place = binary.LittleEndian.Uint64(tail)
	} else {
		r.Value = tail
	}
	return data[keyBytes+tailBytes:], nil
}
