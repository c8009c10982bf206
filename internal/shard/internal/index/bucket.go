package index

import (
	"encoding/binary"
	"math/bits"

	"github.com/heatsink-cache/heatsink/internal/shard/internal/arena"
)

// bucket is one cache line of the index.
//
//	0              48          60         64
//	| 12 item refs | 12 tags   | overflow |
//
// In a chain, every bucket but the last is full and no overflow bucket is empty.
type bucket [arena.BucketBytes]byte

const (
	slots      = 12
	tagsAt     = 48
	overflowAt = 60
	emptyTag   = 0
)

func (b *bucket) ref(slot int) arena.Ref { return arena.LoadRef(b[slot*4:]) }
func (b *bucket) tag(slot int) byte      { return b[tagsAt+slot] }
func (b *bucket) overflow() arena.Ref    { return arena.LoadRef(b[overflowAt:]) }

func (b *bucket) setOverflow(r arena.Ref) { arena.StoreRef(b[overflowAt:], r) }

func (b *bucket) set(slot int, tag byte, r arena.Ref) {
	arena.StoreRef(b[slot*4:], r)
	b[tagsAt+slot] = tag
}

// slotSet has a bit for each slot.
type slotSet uint32

const allSlots slotSet = 1<<slots - 1

func (s slotSet) first() int    { return bits.TrailingZeros32(uint32(s)) }
func (s slotSet) rest() slotSet { return s & (s - 1) }

func (b *bucket) occupied() slotSet { return b.match(emptyTag) ^ allSlots }

// match returns the slots that have this tag, comparing eight at a time.
func (b *bucket) match(tag byte) slotSet {
	tags := uint64(tag) * 0x0101010101010101
	low := zeroBytes(binary.LittleEndian.Uint64(b[tagsAt:]) ^ tags)
	high := zeroBytes(binary.LittleEndian.Uint64(b[tagsAt+8:]) ^ tags)
	return (low | high<<8) & allSlots
}

// zeroBytes sets bit i for each byte i of word that is zero. The sum finds them
// without carries between bytes, and the product gathers their top bits.
func zeroBytes(word uint64) slotSet {
	const low7 = 0x7f7f7f7f7f7f7f7f
	return slotSet(^(word&low7 + low7 | word | low7) * 0x0002040810204081 >> 56)
}
