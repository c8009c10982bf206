package protocol

import (
	"encoding/base64"
	"slices"
)

func appendTextRequest(out []byte, r *Request) []byte {
	// The reply to a binary touch has the item's flags and CAS token. A text touch does
	// not return those, so we send a gats.
	if r.Op == OpTouch && r.Dialect == Binary {
		return appendLine(append(appendTTL(append(out, "gats "...), r.TTL), ' '), r.Key)
	}
	out = append(append(out, r.Command()...), ' ')
	if r.Op == OpGet && r.Has(SetTTL) {
		out = append(appendTTL(out, r.TTL), ' ')
	}
	out = append(out, r.Key...)
	switch r.Op {
	case OpStore:
		out = appendUint(append(out, ' '), uint64(r.Flags))
		out = appendTTL(append(out, ' '), r.TTL)
		out = appendUint(append(out, ' '), uint64(len(r.Value)))
		if r.Has(CompareCAS) {
			out = appendUint(append(out, ' '), r.CAS)
		}
		out = append(append(out, "\r\n"...), r.Value...)
	case OpCount:
		out = appendUint(append(out, ' '), r.Delta)
	case OpTouch:
		out = appendTTL(append(out, ' '), r.TTL)
	case OpFlush:
		if len(r.Key) == 0 {
			out = appendDelay(out, r.TTL)
		}
	default:
	}
	return append(out, "\r\n"...)
}

var metaCommands = [...]string{OpGet: "mg ", OpTouch: "mg ", OpStore: "ms ", OpDelete: "md ", OpCount: "ma ", OpInspect: "me "}

func appendMetaRequest(out []byte, r *Request, tag uint32) []byte {
	out = append(out, metaCommands[r.Op]...)
	encoded := !fitsOnALine(r.Key) && (r.Dialect == Binary || r.Has(Base64Key))
	if encoded {
		out = base64.StdEncoding.AppendEncode(out, r.Key)
	} else {
		out = append(out, r.Key...)
	}
	if r.Op == OpStore {
		out = appendUint(append(out, ' '), uint64(len(r.Value)))
	}
	if encoded {
		out = append(out, " b"...)
	}
	if r.Op != OpInspect {
		out = appendUint(append(appendMetaFlags(out, r), " O"...), uint64(tag))
	}
	out = append(out, "\r\n"...)
	if r.Op == OpStore {
		out = appendLine(out, r.Value)
	}
	if r.forwardsQuiet() {
		out = append(out, "mn\r\n"...)
	}
	return out
}

func appendMetaFlags(out []byte, r *Request) []byte {
	out = appendTTLFlags(out, r)
	if r.Has(CompareCAS) {
		out = appendUint(append(out, " C"...), r.CAS)
	}
	if r.WaitMillis > 0 {
		out = appendUint(append(out, " w"...), uint64(r.WaitMillis))
	}
	if r.Has(AssignCAS) {
		out = appendUint(append(out, " E"...), r.NewCAS)
	}
	if r.Flags != 0 {
		out = appendUint(append(out, " F"...), uint64(r.Flags))
	}
	if r.Op == OpStore && r.Mode != ModeSet {
		out = append(out, ' ', 'M', storeModes[r.Mode])
	}
	if r.Op == OpCount {
		out = appendUint(append(out, either(r.Mode == ModeIncrement, " D", " MD D")...), r.Delta)
		out = appendUint(append(out, " J"...), r.Initial)
	}
	for _, letter := range []byte("vuxI") {
		if r.Has(switchFlags[letter]) {
			out = append(out, ' ', letter)
		}
	}
	if r.forwardsQuiet() {
		out = append(out, " q"...)
	}
	if r.Dialect == Binary && r.Op != OpDelete {
		return append(out, either(r.Op == OpGet || r.Op == OpTouch, " c f", " c")...)
	}
	// An empty item that stands for a promised value, and a real item that is being
	// refreshed, both come with the Z flag. If the reply may have no value, we ask for the
	// size to tell them apart.
	if r.Op == OpGet && (!r.Has(WantValue) || r.Has(CompareCAS)) && !slices.Contains(r.returns[:], 's') {
		out = append(out, " s"...)
	}
	for _, letter := range r.returns {
		isWritten := letter == 't' && r.reportsTTLEarly()
		if letter != 0 && letter != 'k' && letter != 'O' && !isWritten {
			out = append(out, ' ', letter)
		}
	}
	return out
}

// forwardsQuiet reports whether r's q flag is passed on to the server, with an mn after
// the command. That is done only for a quiet ma that may create its counter. The client is
// owed a reply if the counter was created, and the only way to learn that is to see
// whether the server answers the quiet command.
func (r *Request) forwardsQuiet() bool {
	return r.Op == OpCount && r.Dialect == Meta && r.Has(Quiet) && r.Has(Vivify)
}
