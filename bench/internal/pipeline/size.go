package pipeline

import (
	"fmt"

	"github.com/heatsink-cache/heatsink/bench/internal/item"
)

const (
	setPrefix = "set " + item.KeyPrefix
	hitPrefix = "VALUE " + item.KeyPrefix
)

// Size is a value size with its protocol lines, formatted once so that no
// request formats or parses a number.
type Size struct {
	bytes       int
	setSuffix   string
	hitSuffix   string
	metaHitLine string
}

// NewSize returns the size of values that never expire.
func NewSize(bytes int) *Size { return NewExpiringSize(bytes, 0) }

// NewExpiringSize returns the size of values that are set with exptime.
func NewExpiringSize(bytes int, exptime int64) *Size {
	if bytes < item.MinValueBytes || bytes > item.MaxValueBytes {
		panic(fmt.Sprintf("pipeline: cannot make values of %d bytes", bytes))
	}
	return &Size{
		bytes:       bytes,
		setSuffix:   fmt.Sprintf(" 0 %d %d\r\n", exptime, bytes),
		hitSuffix:   fmt.Sprintf(" 0 %d\r\n", bytes),
		metaHitLine: fmt.Sprintf("VA %d\r\n", bytes),
	}
}

// WireBytes bounds the length of a set, or of a hit, of this size.
func (s *Size) WireBytes() int { return s.bytes + maxLineBytes }
