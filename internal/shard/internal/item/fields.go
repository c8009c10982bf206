package item

import "encoding/binary"

// Fields are the parts of an item that can change while its value stays.
type Fields struct {
	Version   uint64
	CAS       uint64
	Flags     uint32
	Expiry    uint32
	HasCAS    bool
	Marks     uint8
	Tombstone bool
}

func (f *Fields) optionalBytes() int {
	n := 0
	if f.Flags != 0 {
		n += flagsBytes
	}
	if f.HasCAS {
		n += casBytes
	}
	return n
}

// Optional returns the fields that are kept in trailers.
func (it Item) Optional() (flags uint32, cas uint64, hasCAS bool) {
	b := it.bits()
	if b&(hasFlagsBit|hasCASBit) == 0 {
		return 0, 0, false
	}
	at := optionalAt(b)
	if b&hasFlagsBit != 0 {
		flags = binary.LittleEndian.Uint32(it[at:])
		at += flagsBytes
	}
	if b&hasCASBit == 0 {
		return flags, 0, false
	}
	return flags, binary.LittleEndian.Uint64(it[at:]), true
}

// HeadBytesWith returns what HeadBytes would be after SetFields(f).
func (it Item) HeadBytesWith(f *Fields) int { return optionalAt(it.bits()) + f.optionalBytes() }

// SetFields writes f. The cell must hold HeadBytesWith(f).
func (it Item) SetFields(f *Fields) {
	binary.LittleEndian.PutUint64(it[8:16], f.Version)
	binary.LittleEndian.PutUint32(it[16:20], f.Expiry)
	b := it.bits()&^(hasFlagsBit|hasCASBit|tombstoneBit|0xff<<marksShift) | uint64(f.Marks)<<marksShift
	if f.Tombstone {
		b |= tombstoneBit
	}
	at := optionalAt(b)
	if f.Flags != 0 {
		b |= hasFlagsBit
		binary.LittleEndian.PutUint32(it[at:], f.Flags)
		at += flagsBytes
	}
	if f.HasCAS {
		b |= hasCASBit
		binary.LittleEndian.PutUint64(it[at:], f.CAS)
	}
	it.setBits(b)
}
