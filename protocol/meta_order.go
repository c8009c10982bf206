package protocol

import "slices"

// ttlFlags are the meta flags that change or look at an item's TTL, in the order in which
// they act when no line has given one. The order of all other flags has no effect.
const ttlFlags = "RTNt"

// A ttlOrder is some of ttlFlags in the order in which they act, and then zeros.
type ttlOrder [len(ttlFlags)]byte

// add puts flag last, unless it has a place already.
func (o *ttlOrder) add(flag byte) {
	for i, placed := range o {
		if placed == flag || placed == 0 {
			o[i] = flag
			return
		}
	}
}

// whole returns o with the missing flags at its end, since a caller may have built the
// Request, or added options to it.
func (o ttlOrder) whole() ttlOrder {
	for i := range len(ttlFlags) {
		o.add(ttlFlags[i])
	}
	return o
}

func (r *Request) actsBefore(first, second byte) bool {
	order := r.ttlOrder.whole()
	return slices.Index(order[:], first) < slices.Index(order[:], second)
}

// TTLSeenBy returns the TTL that r has given its item by the time that the meta flag 't'
// or 'R' looks at it, for flags act from left to right. created says whether r made the
// item. If given is false, the flag sees the old TTL, and a new item has none yet.
func (r *Request) TTLSeenBy(flag byte, created bool) (ttl int64, given bool) {
	for _, acting := range r.ttlOrder.whole() {
		switch {
		case acting == flag:
			return ttl, given
		case acting == 'T' && r.Has(SetTTL):
			ttl, given = r.TTL, true
		case acting == 'N' && created:
			ttl, given = r.vivifyToken(), true
		}
	}
	return ttl, given
}

// vivifyToken returns the TTL that goes with the N flag itself.
func (r *Request) vivifyToken() int64 {
	if r.Op != OpStore && r.Has(SetTTL) && r.actsBefore('N', 'T') {
		return r.replacedVivifyTTL
	}
	return r.VivifyTTL
}

// reportsTTLEarly reports whether r has a t flag that comes before a change to the TTL.
func (r *Request) reportsTTLEarly() bool {
	beforeTouch := r.Has(SetTTL) && r.actsBefore('t', 'T')
	beforeVivify := r.Has(Vivify) && r.actsBefore('t', 'N')
	return (beforeTouch || beforeVivify) && slices.Contains(r.returns[:], 't')
}

// appendTTLFlags writes the flags whose order matters. It leaves out a t that can go with
// the other flags that are returned.
func appendTTLFlags(out []byte, r *Request) []byte {
	if !r.Has(Recache|SetTTL|Vivify) && r.TTL == 0 {
		return out
	}
	for _, flag := range r.ttlOrder.whole() {
		switch {
		case flag == 'R' && r.Has(Recache):
			out = appendDelay(append(out, " R"...), r.RecacheTTL)
		case flag == 'T' && (r.Has(SetTTL) || r.Op == OpStore && r.TTL != 0):
			out = appendTTL(append(out, " T"...), r.TTL)
		case flag == 'N' && r.Has(Vivify):
			out = appendTTL(append(out, " N"...), r.vivifyToken())
		case flag == 't' && r.reportsTTLEarly():
			out = append(out, " t"...)
		}
	}
	return out
}
