package snapshot

import (
	"fmt"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/server/internal/restart"
)

// progressInterval is how often the log says how far saving or loading has got.
const progressInterval = 2 * time.Second

// A transfer counts the items that go to or from the restart file.
type transfer struct {
	log          *zap.Logger
	began, said  time.Time
	items, bytes int64
}

func (f *File) beginTransfer() *transfer {
	now := time.Now()
	return &transfer{log: f.options.Log.With(zap.String("file", f.options.Path)), began: now, said: now}
}

// sayProgress logs the share that is done, if that is due.
func (t *transfer) sayProgress(verb string, done, total int64) {
	if time.Since(t.said) >= progressInterval {
		t.said = time.Now()
		t.log.Info(verb+" the cache", zap.String("done", fmt.Sprintf("%d%%", 100*done/max(total, 1))), zap.Int64("items", t.items))
	}
}

func (t *transfer) totals() []zap.Field {
	return []zap.Field{zap.Int64("items", t.items), zap.Int64("megabytes", t.bytes>>20), zap.Duration("took", time.Since(t.began).Round(time.Millisecond))}
}

func (t *transfer) count(r *restart.Record) {
	t.bytes += int64(len(r.Key))
	if !r.OnFlash {
		t.bytes += int64(r.ValueBytes)
	}
	if !r.Tombstone {
		t.items++
	}
}
