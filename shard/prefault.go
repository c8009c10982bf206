package shard

// Memory is made resident this far ahead of the pages in use. A store that holds less than
// prefaultFromBytes is left alone, so that an idle one stays small.
const (
	prefaultAheadBytes = 8 << 20
	prefaultFromBytes  = 1 << 20
)

// prefault makes a little more memory resident ahead of a store that is growing, and reports
// whether it did. The kernel can take milliseconds to supply a huge page, and a write that
// touched it first would hold its stripe meanwhile.
func (s *Store) prefault() (worked bool) {
	s.limit.mu.Lock()
	defer s.limit.mu.Unlock()
	if s.limit.pending || s.limit.residentEnd >= s.layout.totalBytes() {
		return false
	}
	touched, pages := 0, 0
	for i := range s.stripes {
		st := &s.stripes[i]
		st.mu.Lock()
		touched = max(touched, int(st.arena.LastTouched()))
		pages = st.arena.Limit()
		st.mu.Unlock()
	}
	if (touched-1)*s.layout.rowBytes() < prefaultFromBytes {
		return false
	}
	usedEnd := s.layout.endOfPage(touched)
	start := max(s.limit.residentEnd, usedEnd)
	end := min(usedEnd+prefaultAheadBytes, s.layout.endOfPage(pages))
	if start >= end {
		return false
	}
	s.limit.residentEnd = s.memory.Populate(start, end)
	return true
}
