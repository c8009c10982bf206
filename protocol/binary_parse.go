package protocol

import (
	"encoding/binary"
	"math"
)

// A packet is a header, extras, a key and a value. Numbers are big-endian.
//
//	0       1        2         4            5      6        8          12       16    24
//	| magic | opcode | key len | extras len | type | status | body len | opaque | CAS |
const (
	headerBytes   = 24
	requestMagic  = 0x80
	responseMagic = 0x81
	maxLoginBytes = 1 << 10
)

// A keyRule says whether a packet must, may or must not have a key.
type keyRule uint8

const (
	noKey keyRule = iota
	needsKey
	mayHaveKey
)

// An opcode says what a packet means and what it must carry.
type opcode struct {
	op          Op
	mode        Mode
	options     Options
	key         keyRule
	extrasBytes int
	echoesKey   bool
	known       bool
}

// opcodes is indexed by a packet's opcode byte. Most commands have a second, quiet opcode.
// For those that have none, define is given the same code twice.
var opcodes = func() (table [256]opcode) {
	define := func(code, quietCode int, o opcode) {
		o.known = true
		table[code] = o
		if quietCode != code {
			o.options |= Quiet
			table[quietCode] = o
		}
	}
	const read = WantValue | WantCAS
	define(0x00, 0x09, opcode{op: OpGet, options: read, key: needsKey})
	define(0x0c, 0x0d, opcode{op: OpGet, options: read, key: needsKey, echoesKey: true})
	define(0x1d, 0x1e, opcode{op: OpGet, options: read | SetTTL, key: needsKey, extrasBytes: 4})
	define(0x23, 0x24, opcode{op: OpGet, options: read | SetTTL, key: needsKey, extrasBytes: 4, echoesKey: true})
	define(0x1c, 0x1c, opcode{op: OpTouch, options: WantCAS | SetTTL, key: needsKey, extrasBytes: 4})
	define(0x01, 0x11, opcode{op: OpStore, mode: ModeSet, options: WantCAS, key: needsKey, extrasBytes: 8})
	define(0x02, 0x12, opcode{op: OpStore, mode: ModeAdd, options: WantCAS, key: needsKey, extrasBytes: 8})
	define(0x03, 0x13, opcode{op: OpStore, mode: ModeReplace, options: WantCAS, key: needsKey, extrasBytes: 8})
	define(0x0e, 0x19, opcode{op: OpStore, mode: ModeAppend, options: WantCAS, key: needsKey})
	define(0x0f, 0x1a, opcode{op: OpStore, mode: ModePrepend, options: WantCAS, key: needsKey})
	define(0x04, 0x14, opcode{op: OpDelete, key: needsKey})
	define(0x05, 0x15, opcode{op: OpCount, mode: ModeIncrement, options: read, key: needsKey, extrasBytes: 20})
	define(0x06, 0x16, opcode{op: OpCount, mode: ModeDecrement, options: read, key: needsKey, extrasBytes: 20})
	define(0x08, 0x18, opcode{op: OpFlush, extrasBytes: 4})
	define(0x07, 0x17, opcode{op: OpQuit})
	define(0x0a, 0x0a, opcode{op: OpNone})
	define(0x0b, 0x0b, opcode{op: OpVersion})
	define(0x10, 0x10, opcode{op: OpStats, key: mayHaveKey})
	define(0x20, 0x20, opcode{op: OpLogin})
	define(0x21, 0x21, opcode{op: OpLogin, key: needsKey})
	define(0x22, 0x22, opcode{op: OpLogin, key: needsKey})
	define(0x60, 0x60, opcode{op: OpConfig, key: needsKey})
	return table
}()

// allows reports whether a packet with parts of these sizes is well formed.
func (o *opcode) allows(extrasBytes, keyBytes, valueBytes int) bool {
	extrasOK := extrasBytes == o.extrasBytes || extrasBytes == 0 && o.op == OpFlush
	keyOK := keyBytes <= MaxKeyBytes && (o.key == mayHaveKey || (keyBytes > 0) == (o.key == needsKey))
	isLoginData := o.op == OpLogin && keyBytes > 0 && valueBytes <= maxLoginBytes
	valueOK := valueBytes == 0 || o.op == OpStore || isLoginData
	return extrasOK && keyOK && valueOK
}

// decodePacket returns the size of the packet in front, or 0 if it is not all there.
func (d *Decoder) decodePacket(in []byte, r *Request) int {
	r.Dialect = Binary
	if in[0] != requestMagic {
		r.Op = OpQuit
		r.Options = Quiet | HangUp
		return len(in)
	}
	if len(in) < headerBytes {
		return 0
	}
	r.opcode = in[1]
	r.binaryOpaque = binary.BigEndian.Uint32(in[12:])
	o := &opcodes[r.opcode]
	r.Op = o.op
	r.Mode = o.mode
	r.Options = o.options
	extrasBytes := int(in[4])
	keyBytes := int(binary.BigEndian.Uint16(in[2:]))
	bodyBytes := int(binary.BigEndian.Uint32(in[8:]))
	valueBytes := bodyBytes - extrasBytes - keyBytes
	switch {
	case valueBytes < 0:
		r.Options |= HangUp
		r.refuse(ErrUnknownCommand)
		return headerBytes
	case !o.known:
		d.skip = bodyBytes
		r.refuse(ErrUnknownCommand)
		return headerBytes
	case !o.allows(extrasBytes, keyBytes, valueBytes):
		r.Options |= HangUp
		r.refuse(ErrBadFormat)
		return headerBytes
	}

	// A value that is refused is skipped as it arrives, so we wait only for the key.
	var refusal Error
	if r.Op == OpStore {
		refusal = d.refusal(valueBytes)
	}
	keyAt := headerBytes + extrasBytes
	valueAt, end := keyAt+keyBytes, headerBytes+bodyBytes
	if refusal != "" {
		end = valueAt
	}
	if d.takesStart && valueAt <= len(in) && len(in) < end {
		d.skip = end - len(in)
		end = len(in)
	}
	if len(in) < end {
		d.need = end
		return 0
	}
	r.Key = in[keyAt:valueAt]
	r.Value = in[valueAt:end]
	r.readPacketFields(in[headerBytes:keyAt], binary.BigEndian.Uint64(in[16:]))
	r.recognizeConfig()
	if refusal != "" {
		d.skip = valueBytes
		r.refuseValue(refusal)
	}
	return end
}

// readPacketFields copies a packet's extras and CAS token into r. The size of the extras
// tells which fields they hold.
func (r *Request) readPacketFields(extras []byte, cas uint64) {
	switch len(extras) {
	case 4:
		r.TTL = int64(binary.BigEndian.Uint32(extras))
	case 8:
		r.Flags = binary.BigEndian.Uint32(extras)
		r.TTL = int64(binary.BigEndian.Uint32(extras[4:]))
	case 20:
		r.Delta = binary.BigEndian.Uint64(extras)
		r.Initial = binary.BigEndian.Uint64(extras[8:])
		// A TTL of all ones means that a missing counter is not to be created.
		if ttl := binary.BigEndian.Uint32(extras[16:]); ttl != math.MaxUint32 {
			r.Options |= Vivify
			r.VivifyTTL = int64(ttl)
		}
	}
	// The packet's key names a group of statistics, which a Request keeps in Value.
	if r.Op == OpStats {
		r.Value = r.Key
		r.Key = nil
	}
	if cas != 0 && (r.Op == OpStore || r.Op == OpDelete || r.Op == OpCount) {
		r.Options |= CompareCAS
		r.CAS = cas
		// An add or a replace that carries a token behaves as a cas.
		if r.Mode == ModeAdd || r.Mode == ModeReplace {
			r.Mode = ModeSet
		}
	}
}
