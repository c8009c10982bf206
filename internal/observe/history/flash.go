package history

import "github.com/heatsink-cache/heatsink/internal/observe/stats"

// SetFlash sets the figures of flash from a reply to "stats". The server may be memcached with extstore.
func (r *Reading) SetFlash(general stats.Figures) {
	misses := general.Number("miss_from_extstore")
	r[FlashBytes] = general.Number("extstore_bytes_used")
	r[FlashHits] = max(general.Number("get_extstore")-misses, 0)
	r[FlashMisses] = misses
	r[FlashBytesRead] = general.Number("extstore_bytes_read")
	r[FlashBytesWritten] = general.Number("extstore_bytes_written")
}

// SetFlashBetween sets the figures of flash from two replies to "stats" that one server gave some seconds apart.
func (p *Point) SetFlashBetween(before, after stats.Figures, seconds float64) {
	var from, to Reading
	from.SetFlash(before)
	to.SetFlash(after)
	p[FlashBytes] = to[FlashBytes]
	for i := FlashHits; i <= FlashBytesWritten; i++ {
		p[i] = max(to[i]-from[i], 0) / seconds
	}
}

// AddFlash adds another server's figures of flash, and none of its others.
func (p *Point) AddFlash(other *Point) {
	for i := FlashBytes; i <= FlashBytesWritten; i++ {
		p[i] += other[i]
	}
}
