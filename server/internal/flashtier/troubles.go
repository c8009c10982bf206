package flashtier

import (
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
)

// faultLingers is how long a fault of the disk stays in the list of problems.
const faultLingers = 5 * time.Minute

func (t *files) noteFault(path string, err error) {
	trouble := history.Trouble{Kind: history.FlashFault, Subject: path, Detail: err.Error()}
	if isNew := t.port.History.Troubles.RaiseFor(faultLingers, trouble); isNew {
		t.port.Config().Log.Error("a flash file is failing, so some of its values will miss", zap.String("file", path), zap.Error(err))
	}
}

// Check adds the figures of flash to a checkup, and reports a disk that is too slow.
func (t *files) Check(c *history.Checkup, hasEvicted bool) {
	var list stats.List
	t.List(&list)
	c.Reading.SetFlash(list.Figures())

	now, before := t.log.Stats(), t.checked
	t.checked = now
	var detail string
	switch {
	case now.SlowReads > before.SlowReads:
		detail = "reads take too long, and miss"
	case now.BufferFull > before.BufferFull && hasEvicted:
		detail = "values arrive faster than it takes them, so some are evicted"
	default:
		return
	}
	if isNew := t.port.History.Troubles.RaiseFor(time.Minute, history.Trouble{Kind: history.SlowFlash, Detail: detail}); isNew {
		t.port.Config().Log.Warn("the flash is too slow: " + detail)
	}
}
