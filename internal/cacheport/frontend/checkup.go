package frontend

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/protocol"
)

// A timedError is an error that clients get, and when it took the place of another.
type timedError struct {
	err protocol.Error
	at  time.Time
}

// NoteError remembers why a request failed. Count does that for an error that the client is sent.
func (w *Worker) NoteError(err protocol.Error) {
	if last := w.lastError.Load(); last == nil || last.err != err {
		w.lastError.Store(&timedError{err, time.Now()})
	}
}

func (f *Frontend) lastError() string {
	var latest timedError
	for _, w := range f.workers {
		if last := w.lastError.Load(); last != nil && last.at.After(latest.at) {
			latest = *last
		}
	}
	return string(latest.err)
}

// checkup measures what clients get here, where they connect.
func (f *Frontend) checkup() *history.Checkup {
	now, latency := f.counts(), f.Latency()
	commands := now.commands
	c := &history.Checkup{LastError: f.lastError()}
	c.Reading = history.Reading{
		history.Requests:    float64(commands.Requests()),
		history.Gets:        float64(commands[stats.GetHits] + commands[stats.GetMisses]),
		history.Hits:        float64(commands[stats.GetHits]),
		history.Errors:      float64(commands[stats.Errors] + commands[stats.FailedReads]),
		history.Rejections:  float64(now.rejected),
		history.Shortages:   float64(now.loops.Refusals + now.loops.StallsEnded + now.loops.LongWaits),
		history.Connections: float64(f.open.Load()),
	}
	c.Reading.SetLatency(&latency)
	f.service.Check(c)
	return c
}

// NoteReload records how a reload went. what names the files, as in "the config".
func (f *Frontend) NoteReload(what string, err error) {
	if err != nil {
		f.History.Timeline.Add(history.Reload, "%s could not be reloaded", what)
		f.History.Troubles.Raise(history.Trouble{Kind: history.BadReload, Subject: what, Detail: err.Error()})
		return
	}
	f.History.Timeline.Add(history.Reload, "reloaded %s", what)
	f.History.Troubles.Clear(history.BadReload, what)
}
