package flash

import (
	"bufio"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"slices"
)

// A place says where a record is. Its generation tells it from whatever the segment
// held before, and will hold later.
//
//	63        44           26        0
//	| segment | generation | offset |
type place uint64

const (
	offsetBits      = 26
	generationBits  = 18
	generationMask  = 1<<generationBits - 1
	maxSegmentBytes = 1 << offsetBits
	maxSegments     = 1 << (64 - offsetBits - generationBits)
)

func placeOf(segment int, generation uint32, offset int) place {
	return place(segment)<<(offsetBits+generationBits) | place(generation)<<offsetBits | place(offset)
}

func (p place) segment() int       { return int(p >> (offsetBits + generationBits)) }
func (p place) generation() uint32 { return uint32(p>>offsetBits) & generationMask }
func (p place) offset() int        { return int(p & (maxSegmentBytes - 1)) }

// A record is a key and its value. Numbers are little-endian.
//
//	0          4         5           9
//	| checksum | key len | value len | key | value
//
// The checksum is the CRC-32C of the key and value, mixed with the record's place and the log's
// salt. So a sound record from another place, generation or run does not pass.
const headerBytes = 9

// MinValueBytes is the shortest value that a Log takes. It bounds the records in a segment.
const MinValueBytes = 128

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)

	errChecksum = errors.New("a value fails its checksum")
)

func recordBytes(keyBytes, valueBytes int) int { return headerBytes + keyBytes + valueBytes }

func contentCRC(key []byte, value [][]byte) uint32 {
	crc := crc32.Checksum(key, castagnoli)
	for _, piece := range value {
		crc = crc32.Update(crc, castagnoli, piece)
	}
	return crc
}

func checksum(crc uint32, at place, salt uint64) uint32 {
	const goldenRatio = 0x9e3779b97f4a7c15 // Multiplying by it spreads every bit into the upper half.
	return crc ^ uint32((uint64(at)^salt)*goldenRatio>>32)
}

type header [headerBytes]byte

func newHeader(sum uint32, keyBytes, valueBytes int) (h header) {
	binary.LittleEndian.PutUint32(h[:], sum)
	h[4] = byte(keyBytes)
	binary.LittleEndian.PutUint32(h[5:], uint32(valueBytes))
	return h
}

func (h *header) keyBytes() int   { return int(h[4]) }
func (h *header) valueBytes() int { return int(binary.LittleEndian.Uint32(h[5:])) }

// readRecord reads the next record of a segment into space, and does not check it. It has at most so many bytes.
func readRecord(in *bufio.Reader, space []byte, most int) (record, key []byte, err error) {
	start, err := in.Peek(headerBytes)
	if err != nil {
		return nil, nil, err
	}
	h := header(start)
	size := recordBytes(h.keyBytes(), h.valueBytes())
	if h.keyBytes() == 0 || size > most {
		return nil, nil, errChecksum
	}
	record = slices.Grow(space[:0], size)[:size]
	_, err = io.ReadFull(in, record)
	return record, record[headerBytes:][:h.keyBytes()], err
}

// valueIn returns the value of a record, if that is the sound record of a key at a place.
func valueIn(record, key []byte, at place, salt uint64) ([]byte, error) {
	if len(record) < headerBytes+len(key) {
		return nil, errChecksum
	}
	content := record[headerBytes:]
	value := content[len(key):]
	want := newHeader(checksum(crc32.Checksum(content, castagnoli), at, salt), len(key), len(value))
	if header(record) != want || string(content[:len(key)]) != string(key) {
		return nil, errChecksum
	}
	return value, nil
}
