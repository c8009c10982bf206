package shard

import (
	"slices"
	"sync"

	"github.com/heatsink-cache/heatsink/internal/shard/internal/arena"
	"github.com/heatsink-cache/heatsink/internal/shard/internal/mapping"
)

const (
	// Huge pages may cover this much memory that no stripe has touched. It is enough to keep
	// them ahead of a new store's small items.
	baseUntouchedBytes = 2 * mapping.HugePageBytes
	// They may also cover a fraction of what has been touched, because the stripes drift apart as they
	// grow. The drift is largest for its size in a young store, which gets a further fraction up to a
	// limit. That keeps huge pages ahead of values of up to about 64 KB, and saves collapsing them.
	untouchedShare            = 7
	earlyShare, maxEarlyBytes = 4, 8 << 20
	// The tables fill as slowly as the store does, so if they fill several huge pages they
	// get those only once they are at most this fraction of the memory below the end.
	tableShare = 32
)

// hugePages decides which part of the mapping is in the kernel's huge pages. Those make
// lookups quicker, but one touch makes the whole of one resident.
//
// Small items fill all stripes evenly, and so fill the mapping from the bottom. A large value
// takes one stripe far ahead of the others, through rows that are otherwise empty. So huge
// pages reach only as far as nearly everything has been touched, and small ones lie beyond.
//
//	           huge pages           end    small pages
//	stripe 0 | ####################..|
//	stripe 1 | ######################|#################
//	stripe 2 | #####################.|
//
// A region for each stripe would not do instead. Each would end in a part-filled huge page,
// or else need megabytes of small pages, and there can be hundreds of stripes.
type hugePages struct {
	memory *mapping.Mapping
	layout layout

	mu      sync.Mutex   // is taken after a stripe's lock
	touched []arena.Page // each stripe's LastTouched
	// Huge pages are asked for from start to end. These and the offsets below are multiples
	// of a huge page.
	start, end int
	// Memory in this range may have been touched while it was still beyond end. It stays in
	// small pages until it is collapsed into huge ones.
	collapseStart, collapseEnd int
}

func newHugePages(memory *mapping.Mapping, l layout) *hugePages {
	start := l.endOfPage(0) / mapping.HugePageBytes * mapping.HugePageBytes
	h := &hugePages{memory: memory, layout: l, touched: make([]arena.Page, l.stripes), start: start, end: start}
	// Some systems give huge pages to all memory that does not refuse them.
	memory.UseSmallPages(0, l.totalBytes())
	h.adjustLocked()
	return h
}

// setTouched records a stripe's new LastTouched, and moves the end of the huge pages to suit.
func (h *hugePages) setTouched(stripe int, last arena.Page) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.touched[stripe] = last
	h.adjustLocked()
}

func (h *hugePages) adjustLocked() {
	for h.canAffordLocked(h.end + mapping.HugePageBytes) {
		h.advanceLocked()
	}
	for h.end > h.start && !h.canAffordLocked(h.end) {
		h.retreatLocked()
	}
}

// canAffordLocked reports whether huge pages up to end would cover little that is untouched.
func (h *hugePages) canAffordLocked(end int) bool {
	l := h.layout
	if end > l.totalBytes() {
		return false
	}
	coveredPages := l.pagesBelow(end)
	var touchedBytes, untouchedBytes int
	for _, last := range h.touched {
		touchedBytes += int(last) * l.pageBytes
		untouchedBytes += max(coveredPages-int(last), 0) * l.pageBytes
	}
	earlyBytes := min(touchedBytes/earlyShare, maxEarlyBytes)
	return untouchedBytes <= baseUntouchedBytes+earlyBytes+touchedBytes/untouchedShare
}

func (h *hugePages) advanceLocked() {
	from, to := h.end, h.end+mapping.HugePageBytes
	h.memory.UseHugePages(from, to)
	h.end = to
	if int(slices.Max(h.touched)) > h.layout.pagesBelow(from) {
		if h.collapseStart >= h.collapseEnd {
			h.collapseStart = from
		}
		h.collapseEnd = to
	}
	if h.start > 0 && h.start <= max(mapping.HugePageBytes, h.end/tableShare) {
		h.memory.UseHugePages(0, h.start)
		h.start = 0
	}
}

func (h *hugePages) retreatLocked() {
	from, to := h.end-mapping.HugePageBytes, h.end
	h.memory.UseSmallPages(from, to)
	h.end = from
	h.collapseEnd = min(h.collapseEnd, from)
}

// collapseStep turns one huge page's worth of small pages into a huge page. It reports
// whether there was any to turn.
func (h *hugePages) collapseStep() (worked bool) {
	h.mu.Lock()
	from := h.collapseStart
	isDue := from < h.collapseEnd
	if isDue {
		h.collapseStart += mapping.HugePageBytes
	}
	h.mu.Unlock()
	// The kernel copies the memory, and writers should not wait for mu meanwhile.
	if isDue {
		h.memory.Collapse(from, from+mapping.HugePageBytes)
	}
	return isDue
}
