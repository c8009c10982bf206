package protocol

func appendTextHead(dst []byte, r *Request, reply *Reply) (_ []byte, withValue bool) {
	switch {
	case r.Has(Quiet):
		// Even errors are left out, because a client that sent noreply reads nothing.
		return dst, false
	case reply.Err != "":
		return appendLine(dst, reply.Err), false
	case r.Op != OpGet && r.Op != OpConfig:
		return appendTextLine(dst, r, reply), false
	case reply.Status == OK:
		return appendValueLine(dst, r, reply), true
	case r.Has(LastKey):
		return append(dst, "END\r\n"...), false
	}
	return dst, false
}

func appendValueLine(dst []byte, r *Request, reply *Reply) []byte {
	dst = append(append(dst, r.valueWord()...), r.Key...)
	dst = appendUint(append(dst, ' '), uint64(reply.Flags))
	dst = appendUint(append(dst, ' '), uint64(reply.Size))
	if r.Has(WantCAS) {
		dst = appendUint(append(dst, ' '), reply.CAS)
	}
	return append(dst, "\r\n"...)
}

var textStatuses = [...]string{NotFound: "NOT_FOUND", NotStored: "NOT_STORED", Exists: "EXISTS"}

var textSuccesses = [...]string{OpStore: "STORED", OpDelete: "DELETED", OpTouch: "TOUCHED", OpFlush: "OK"}

func appendTextLine(dst []byte, r *Request, reply *Reply) []byte {
	if reply.Status != OK {
		return appendLine(dst, textStatuses[reply.Status])
	}
	switch r.Op {
	case OpStore, OpDelete, OpTouch, OpFlush:
		return appendLine(dst, textSuccesses[r.Op])
	case OpVersion:
		return appendLine(append(dst, "VERSION "...), reply.Value)
	case OpQuit:
		return dst
	case OpStats:
		if reply.Value == nil {
			return append(dst, "END\r\n"...)
		}
	default:
	}
	return appendLine(dst, reply.Value)
}
