package protocol

import (
	"encoding/binary"
	"strings"
)

// A binaryFailure is a status and the message that goes with it.
type binaryFailure struct {
	status  uint16
	message string
}

var (
	binaryNotFound  = binaryFailure{0x01, "Not found"}
	binaryExists    = binaryFailure{0x02, "Data exists for key."}
	binaryNotStored = binaryFailure{0x05, "Not stored."}
)

type binaryHeader struct {
	status                            uint16
	extrasBytes, keyBytes, valueBytes int
	cas                               uint64
}

func appendBinaryHeader(dst []byte, r *Request, h binaryHeader) []byte {
	dst = append(dst, responseMagic, r.opcode, byte(h.keyBytes>>8), byte(h.keyBytes), byte(h.extrasBytes), 0)
	dst = binary.BigEndian.AppendUint16(dst, h.status)
	dst = binary.BigEndian.AppendUint32(dst, uint32(h.extrasBytes+h.keyBytes+h.valueBytes))
	dst = binary.BigEndian.AppendUint32(dst, r.binaryOpaque)
	return binary.BigEndian.AppendUint64(dst, h.cas)
}

func appendBinaryHead(dst []byte, r *Request, reply *Reply) (_ []byte, withValue bool) {
	switch {
	case reply.Err != "":
		return appendBinaryFailure(dst, r, binaryError(r, reply.Err)), false
	case r.Op == OpGet || r.Op == OpTouch || r.Op == OpConfig:
		return appendBinaryItem(dst, r, reply)
	case reply.Status != OK:
		return appendBinaryFailure(dst, r, binaryOutcome(r, reply.Status)), false
	case r.Has(Quiet):
		return dst, false
	case r.Op == OpCount:
		n, _ := parseUint64(reply.Value)
		dst = appendBinaryHeader(dst, r, binaryHeader{valueBytes: 8, cas: reply.CAS})
		return binary.BigEndian.AppendUint64(dst, n), false
	case r.Op == OpVersion || r.Op == OpLogin:
		return append(appendBinaryHeader(dst, r, binaryHeader{valueBytes: len(reply.Value)}), reply.Value...), false
	case r.Op == OpStore:
		return appendBinaryHeader(dst, r, binaryHeader{cas: reply.CAS}), false
	}
	return appendBinaryHeader(dst, r, binaryHeader{}), false
}

func appendBinaryItem(dst []byte, r *Request, reply *Reply) (_ []byte, withValue bool) {
	var key []byte
	if opcodes[r.opcode].echoesKey {
		key = r.Key
	}
	switch {
	case reply.Status == OK:
		h := binaryHeader{extrasBytes: 4, keyBytes: len(key), cas: reply.CAS}
		withValue = r.Op != OpTouch
		if withValue {
			h.valueBytes = reply.Size
		}
		dst = binary.BigEndian.AppendUint32(appendBinaryHeader(dst, r, h), reply.Flags)
		return append(dst, key...), withValue
	case r.Has(Quiet):
		return dst, false
	case key != nil:
		dst = appendBinaryHeader(dst, r, binaryHeader{status: binaryNotFound.status, keyBytes: len(key)})
		return append(dst, key...), false
	}
	return appendBinaryFailure(dst, r, binaryNotFound), false
}

func appendBinaryFailure(dst []byte, r *Request, f binaryFailure) []byte {
	return append(appendBinaryHeader(dst, r, binaryHeader{status: f.status, valueBytes: len(f.message)}), f.message...)
}

// binaryOutcome returns the failure for a status other than OK. The binary dialect says
// why an add or a replace was not stored, where the text dialect does not.
func binaryOutcome(r *Request, status Status) binaryFailure {
	switch {
	case status == Exists || status == NotStored && r.Mode == ModeAdd:
		return binaryExists
	case status == NotFound || r.Mode == ModeReplace:
		return binaryNotFound
	}
	return binaryNotStored
}

func binaryError(r *Request, err Error) binaryFailure {
	switch {
	case err == ErrUnknownCommand && r.Op == OpStats:
		return binaryNotFound
	case err == ErrUnknownCommand:
		return binaryFailure{0x81, "Unknown command"}
	case err == ErrTooLarge:
		return binaryFailure{0x03, "Too large."}
	case err == ErrNotNumeric:
		return binaryFailure{0x06, "Non-numeric server-side value for incr or decr"}
	case err == ErrNotLoggedIn || err == ErrLoginFailed || err == ErrNoFlush:
		return binaryFailure{0x20, "Auth failure."}
	case err == ErrNoMemory:
		return binaryFailure{0x82, "Out of memory"}
	case strings.HasPrefix(string(err), "CLIENT_ERROR"):
		return binaryFailure{0x04, "Invalid arguments"}
	}
	// Any other error is sent with the status for a temporary failure.
	return binaryFailure{0x86, strings.TrimPrefix(string(err), "SERVER_ERROR ")}
}
