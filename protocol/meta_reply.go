package protocol

import "encoding/base64"

var metaStatuses = [...]string{OK: "HD", NotFound: "NF", NotStored: "NS", Exists: "EX"}

func appendMetaHead(dst []byte, r *Request, reply *Reply) (_ []byte, withValue bool) {
	switch {
	case reply.Err != "":
		return appendLine(dst, reply.Err), false
	case r.Op == OpNone:
		return append(dst, "MN\r\n"...), false
	case r.Op == OpInspect:
		return appendInspection(dst, r, reply), false
	case r.Has(Quiet) && isHiddenByQuiet(r, reply):
		return dst, false
	}
	canHaveValue := r.Op == OpGet || r.Op == OpCount
	withValue = reply.Status == OK && r.Has(WantValue) && !reply.Unchanged && canHaveValue
	switch {
	case withValue:
		dst = appendUint(append(dst, "VA "...), uint64(reply.Size))
	case r.Op == OpGet && reply.Status == NotFound:
		dst = append(dst, "EN"...)
	default:
		dst = append(dst, metaStatuses[reply.Status]...)
	}
	for _, letter := range r.returns {
		if letter == 0 {
			break
		}
		dst = appendReturnedFlag(dst, letter, r, reply)
	}
	if reply.Promised {
		dst = append(dst, " Z"...)
	}
	if reply.Stale {
		dst = append(dst, " X"...)
	}
	if reply.Won {
		dst = append(dst, " W"...)
	}
	return append(dst, "\r\n"...), withValue
}

// isHiddenByQuiet reports whether the q flag hides this reply. It hides the miss of a get,
// and the success of any other command unless that created the item.
func isHiddenByQuiet(r *Request, reply *Reply) bool {
	if r.Op == OpGet {
		return reply.Status == NotFound
	}
	return reply.Status == OK && !reply.Created
}

func appendReturnedFlag(dst []byte, letter byte, r *Request, reply *Reply) []byte {
	// After a failure there is no item to describe, so only the key and the opaque are
	// sent back. The exception is ms, which returns every flag whatever the outcome.
	if reply.Status != OK && r.Op != OpStore && letter != 'k' && letter != 'O' {
		return dst
	}
	dst = append(dst, ' ', letter)
	switch letter {
	case 'k':
		dst = r.appendKey(dst)
		if r.Has(Base64Key) {
			dst = append(dst, " b"...)
		}
	case 'O':
		dst = append(dst, r.opaque...)
	case 'c':
		dst = appendUint(dst, reply.CAS)
	case 's':
		dst = appendUint(dst, uint64(reply.Size))
	case 'f':
		dst = appendUint(dst, uint64(reply.Flags))
	case 't':
		dst = appendInt(dst, reply.TTL)
	case 'l':
		dst = appendInt(dst, reply.Idle)
	case 'h':
		dst = append(dst, either(reply.Fetched, "1", "0")...)
	}
	return dst
}

func appendInspection(dst []byte, r *Request, reply *Reply) []byte {
	if reply.Status != OK {
		return append(dst, "EN\r\n"...)
	}
	dst = r.appendKey(append(dst, "ME "...))
	dst = appendInt(append(dst, " exp="...), reply.TTL)
	dst = appendInt(append(dst, " la="...), reply.Idle)
	dst = appendUint(append(dst, " cas="...), reply.CAS)
	dst = append(append(dst, " fetch="...), either(reply.Fetched, "yes", "no")...)
	dst = appendUint(append(dst, " cls="...), uint64(reply.Class))
	dst = appendUint(append(dst, " size="...), uint64(reply.Size))
	return append(dst, "\r\n"...)
}

// appendKey appends the key as the client sent it, in base64 or plain.
func (r *Request) appendKey(dst []byte) []byte {
	if r.Has(Base64Key) {
		return base64.StdEncoding.AppendEncode(dst, r.Key)
	}
	return append(dst, r.Key...)
}

func either[T ~string](condition bool, yes, no T) T {
	if condition {
		return yes
	}
	return no
}
