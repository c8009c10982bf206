package protocol

import "strings"

// AsClassic returns a request that does what r does and that a Pipeline sends without a meta
// command, for a server that has none. Its Reply is r's too. It reports false if there is no such request.
//
// Such a Reply lacks what classic commands do not tell. The CAS token of a write is 0, and there is
// no TTL. A counter that is missing is not created, which the caller must tell from the Reply.
func (r *Request) AsClassic() (classic Request, ok bool) {
	if !r.needsMeta() {
		return *r, true
	}
	if !fitsOnALine(r.Key) || !r.hasClassicForm() {
		return Request{}, false
	}
	return Request{
		Op: r.Op, Mode: r.Mode, Dialect: Text, Options: r.Options & (WantValue | WantCAS | SetTTL | CompareCAS),
		Key: r.Key, Value: r.Value, Flags: r.Flags, TTL: r.TTL, CAS: r.CAS, Delta: r.Delta,
	}, true
}

func (r *Request) hasClassicForm() bool {
	const metaOnly = Recache | Invalidate | KeepItem | AssignCAS
	if r.Has(metaOnly) {
		return false
	}
	switch r.Op {
	case OpGet:
		return !r.Has(Vivify|CompareCAS) && r.returnsOnly("kOcfs")
	case OpStore:
		return !r.Has(Vivify) && (!r.Has(CompareCAS) || r.Mode == ModeSet) && r.returnsOnly("kO")
	case OpDelete:
		return !r.Has(CompareCAS)
	case OpCount:
		return !r.Has(CompareCAS|SetTTL) && r.returnsOnly("kO")
	default:
		return false
	}
}

// returnsOnly reports whether r's reply can do with these flags alone.
func (r *Request) returnsOnly(flags string) bool {
	for _, letter := range r.returns {
		if letter != 0 && !strings.ContainsRune(flags, rune(letter)) && !r.isBuilt {
			return false
		}
	}
	return true
}
