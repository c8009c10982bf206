package hlc

// Flushes is all that flush_all has done to a cache. It is a state, not an event,
// so a node that missed some of them needs only the latest.
type Flushes struct {
	Floor uint64 `json:"floor"` // items below this version are gone
	// The latest flush_all was given at Issued, to act at Due. It replaces any
	// earlier one that had not acted yet.
	Issued uint64 `json:"issued"`
	Due    uint64 `json:"due"`
}

// Merge returns what f and other say together at the version now.
func (f Flushes) Merge(other Flushes, now uint64) Flushes {
	if other.Issued > f.Issued {
		f.Issued, f.Due = other.Issued, other.Due
	}
	f.Floor = max(f.Floor, other.Floor)
	if f.Due <= now {
		f.Floor = max(f.Floor, f.Due)
	}
	return f
}
