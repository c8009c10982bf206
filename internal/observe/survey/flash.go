package survey

import (
	"fmt"
	"slices"

	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
)

// FlashUse is how full a member's flash files are.
type FlashUse struct {
	Bytes      uint64 `json:"bytes"` // of live values, with their keys and headers
	LimitBytes uint64 `json:"limit_bytes"`
}

// FlashTraffic is what the flash files did over a stretch of time.
type FlashTraffic struct {
	// HitShare is the fraction of all hits that came from flash. It is null if there were no hits.
	HitShare *float64 `json:"hit_share"`
	// MissesPerSecond counts the requests for which the flash failed, or was too slow.
	MissesPerSecond       float64 `json:"misses_per_second"`
	ReadBytesPerSecond    float64 `json:"read_bytes_per_second"`
	WrittenBytesPerSecond float64 `json:"written_bytes_per_second"`
}

// flashUseOf returns nil for a server that has no flash.
func flashUseOf(general stats.Figures) *FlashUse {
	if general["extstore_limit_maxbytes"] == "" {
		return nil
	}
	return &FlashUse{
		Bytes:      uint64(general.Number("extstore_bytes_used")),
		LimitBytes: uint64(general.Number("extstore_limit_maxbytes")),
	}
}

func flashTrafficOf(p *history.Point) *FlashTraffic {
	traffic := &FlashTraffic{
		MissesPerSecond:       p[history.FlashMisses],
		ReadBytesPerSecond:    p[history.FlashBytesRead],
		WrittenBytesPerSecond: p[history.FlashBytesWritten],
	}
	if p[history.Hits] > 0 {
		// The quotient can pass one, because an append reads from flash too and is not a hit.
		traffic.HitShare = new(min(p[history.FlashHits]/p[history.Hits], 1))
	}
	return traffic
}

func (o *Overview) hasFlash() bool {
	return slices.ContainsFunc(o.Members, func(m Member) bool { return m.Flash != nil })
}

// fullness is blank for a member that has no flash.
func (u *FlashUse) fullness() string {
	if u == nil {
		return ""
	}
	return percent(float64(u.Bytes) / float64(max(u.LimitBytes, 1)))
}

func (t *FlashTraffic) summary() string {
	share := "-"
	if t.HitShare != nil {
		share = percent(*t.HitShare)
	}
	return fmt.Sprintf("flash: %s of hits  misses %.0f/s  read %s/s  written %s/s",
		share, t.MissesPerSecond, megabytes(t.ReadBytesPerSecond), megabytes(t.WrittenBytesPerSecond))
}
