package hlc

// Flushes is the combined effect of every flush_all that a cache was given. It is a state
// and not a list of events, so a node that missed some flushes needs only the latest
// Flushes to catch up.
type Flushes struct {
	Floor uint64 `json:"floor"` // items below this version are gone
	// Issued is when the latest flush_all was given, and Due is when it takes effect. Both
	// are versions. It replaces any earlier flush_all that had not taken effect yet.
	Issued uint64 `json:"issued"`
	Due    uint64 `json:"due"`
}

// Merge combines f and other. The flush that was issued later wins, and if it is due by
// the version now, it raises the floor.
func (f Flushes) Merge(other Flushes, now uint64) Flushes {
	if other.Issued > f.Issued {
		f.Issued = other.Issued
		f.Due = other.Due
	}
	f.Floor = max(f.Floor, other.Floor)
	if f.Due <= now {
		f.Floor = max(f.Floor, f.Due)
	}
	return f
}
