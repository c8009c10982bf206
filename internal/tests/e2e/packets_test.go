package e2e

import (
	"encoding/binary"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

type packet = testrig.Packet

const (
	opGet, opGetQ             = 0x00, 0x09
	opGetK, opGetKQ           = 0x0c, 0x0d
	opSet, opSetQ             = 0x01, 0x11
	opAdd, opAddQ             = 0x02, 0x12
	opReplace, opReplaceQ     = 0x03, 0x13
	opDelete, opDeleteQ       = 0x04, 0x14
	opIncrement, opIncrementQ = 0x05, 0x15
	opDecrement, opDecrementQ = 0x06, 0x16
	opQuit, opQuitQ           = 0x07, 0x17
	opFlush, opFlushQ         = 0x08, 0x18
	opAppend, opAppendQ       = 0x0e, 0x19
	opPrepend, opPrependQ     = 0x0f, 0x1a
	opGAT, opGATQ             = 0x1d, 0x1e
	opGATK, opGATKQ           = 0x23, 0x24

	opNoop, opVersion, opStat, opTouch = 0x0a, 0x0b, 0x10, 0x1c
	opSASLList, opSASLAuth, opSASLStep = 0x20, 0x21, 0x22
)

const (
	statusOK        = 0x00
	statusNotFound  = 0x01
	statusExists    = 0x02
	statusTooLarge  = 0x03
	statusInvalid   = 0x04
	statusAuthError = 0x20
	statusUnknown   = 0x81
)

func be32(n uint32) string { return string(binary.BigEndian.AppendUint32(nil, n)) }
func be64(n uint64) string { return string(binary.BigEndian.AppendUint64(nil, n)) }

func setPacket(key, value string) packet {
	return packet{Opcode: opSet, Extras: be32(0) + be32(0), Key: key, Value: value}
}

func expectBinaryValue(t *testing.T, c *testrig.Conn, key, value string) {
	t.Helper()
	if got := c.Call(packet{Opcode: opGet, Key: key}, statusOK); got.Value != value {
		t.Fatalf("get %s: got %v, want %s", key, got, testrig.Abbreviate(value))
	}
}

// untilNoop returns the responses that come before the next one to a noop.
func untilNoop(c *testrig.Conn) (responses []packet) {
	for p := c.Packet(); p.Opcode != opNoop; p = c.Packet() {
		responses = append(responses, p)
	}
	return responses
}
