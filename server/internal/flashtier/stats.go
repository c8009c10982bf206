package flashtier

import (
	"strconv"

	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/server/internal/flash"
)

// List has memcached's names, for its exporter. Its pages are our segments.
func (t *files) List(list *stats.List) {
	s := t.log.Stats()
	hits, misses := t.hits.Load(), t.misses.Load()
	list.Uint("get_extstore", hits+misses)
	list.Uint("hit_from_extstore", hits)
	list.Uint("get_aborted_extstore", s.SlowReads)
	list.Uint("miss_from_extstore", misses)
	list.Uint("badcrc_from_extstore", s.BadChecksums)
	list.Uint("recache_from_extstore", t.recaches.Load())
	list.Uint("extstore_compact_lost", s.RecordsLost)
	list.Uint("extstore_compact_rescues", s.RecordsRescued)
	list.Uint("extstore_compact_skipped", 0) // Compacting skips nothing that is live.
	list.Uint("extstore_page_allocs", s.SegmentsOpened)
	list.Uint("extstore_page_evictions", s.SegmentsEvicted)
	list.Uint("extstore_page_reclaims", s.SegmentsReclaimed)
	list.Uint("extstore_pages_free", s.FreeSegments)
	list.Uint("extstore_pages_used", s.UsedSegments)
	list.Uint("extstore_objects_evicted", s.RecordsEvicted)
	list.Uint("extstore_objects_read", s.RecordsRead)
	list.Uint("extstore_objects_written", s.RecordsWritten)
	list.Uint("extstore_objects_used", s.LiveRecords)
	list.Uint("extstore_bytes_evicted", s.BytesEvicted)
	list.Uint("extstore_bytes_written", s.BytesWritten)
	list.Uint("extstore_bytes_read", s.BytesRead)
	list.Uint("extstore_bytes_used", s.LiveBytes)
	list.Uint("extstore_bytes_fragmented", s.DeadBytes)
	list.Uint("extstore_limit_maxbytes", s.LimitBytes)
	list.Uint("extstore_io_queue", s.QueuedReads)
	list.Uint("extstore_io_errors", s.IOErrors)
	list.Uint("extstore_buffer_full", s.BufferFull)
}

// ListSettings adds the options, by memcached's names.
func (t *files) ListSettings(list *stats.List) {
	list.Int("ext_item_size", t.options.MinValueBytes)
	list.Uint("ext_item_age", uint64(t.idleSeconds.Load()))
	list.Int("ext_wbuf_size", t.options.WriteBytes)

	// These cannot be changed, and say what the log does.
	keptFree := t.log.Stats().WantedFreeSegments
	list.Int("ext_low_ttl", 0)
	list.Int("ext_compact_under", keptFree)
	list.Int("ext_drop_under", keptFree)
	list.Text("ext_max_frag", strconv.FormatFloat(flash.MaxLiveShare, 'f', 2, 64))
	list.YesNo("ext_drop_unread", false)
}

// ListSegments answers stats extstore. Every segment is in memcached's default bucket, which takes any value.
func (t *files) ListSegments(list *stats.List) {
	for number, s := range t.log.Segments() {
		prefix := strconv.Itoa(number) + ":"
		list.Uint(prefix+"version", s.Serial)
		list.Int(prefix+"bytes", s.LiveBytes)
		list.Int(prefix+"bucket", 0)
		list.Int(prefix+"free_bucket", 0)
	}
}
