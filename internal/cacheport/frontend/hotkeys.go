package frontend

import (
	"maps"
	"slices"
	"strconv"

	"github.com/heatsink-cache/heatsink/internal/hotkey"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/protocol"
)

// listedKeys is how many keys "stats hotkeys" lists for their traffic alone.
const listedKeys = 32

// Count records a client's request and its outcome.
func (w *Worker) Count(r *protocol.Request, reply *protocol.Reply) {
	w.Counters.Count(r, reply)
	if reply.Err != "" {
		w.NoteError(reply.Err)
	}
	if r.Changes() {
		w.sampler.Write(r.Key)
	} else if r.Op == protocol.OpGet {
		w.sampler.Read(r.Key, reply.Size)
	}
}

// ListHotKeys lists the busiest keys by rank, and then any others that have details.
func (f *Frontend) ListHotKeys(list *stats.List, details map[string]stats.List) {
	rates := f.Detector.Top(listedKeys)
	rest := maps.Clone(details)
	for _, rate := range rates {
		delete(rest, rate.Key)
	}
	for _, rate := range f.Detector.Top(hotkey.Capacity) {
		if _, wanted := rest[rate.Key]; wanted {
			delete(rest, rate.Key)
			rates = append(rates, rate)
		}
	}
	for _, key := range slices.Sorted(maps.Keys(rest)) {
		rates = append(rates, hotkey.Rate{Key: key})
	}
	for i, rate := range rates {
		prefix := strconv.Itoa(i+1) + ":"
		list.Text(prefix+"key", stats.EscapeKey(rate.Key))
		list.Rate(prefix+"reads", rate.Reads)
		list.Rate(prefix+"bytes", rate.Bytes)
		list.Rate(prefix+"writes", rate.Writes)
		for _, detail := range details[rate.Key] {
			list.Text(prefix+detail.Name, detail.Value)
		}
	}
}
