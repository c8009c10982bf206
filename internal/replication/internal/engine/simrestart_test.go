package engine

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/shard"
)

// This file is a simulated node's restart file.

// A simFile is what a run left when it stopped.
type simFile struct {
	by        *simNode
	at        time.Duration
	memory    []byte
	items     []savedItem
	forgotten uint64
	isWhole   bool
}

type savedItem struct {
	key, value []byte
	version    uint64
	expiresAt  time.Duration // in the world's time, or zero
}

// save is the last thing that a node does, if it stops cleanly in a world with restart files.
func (n *simNode) save() {
	w := n.world
	remembered, err := n.Remember(n.now())
	if err != nil {
		panic(err)
	}
	memory, err := json.Marshal(remembered)
	if err != nil {
		panic(err)
	}
	file := &simFile{by: n, at: w.now, memory: memory, isWhole: true}
	n.store.Drain(seconds(n.now()), func(it shard.Item, value [][]byte) bool {
		saved := savedItem{key: bytes.Clone(it.Key), value: slices.Concat(value...), version: it.Meta.Version}
		if it.OnDisk {
			saved.value = n.disk.values[it.Place]
		}
		if it.Meta.Expiry != shard.Never {
			saved.expiresAt = w.now + time.Duration(it.Meta.Expiry)*time.Second - n.now()
		}
		if n.Keeps(it.Key, it.Meta.Version) {
			file.items = append(file.items, saved)
		}
		return true
	})
	file.forgotten = n.store.Forgotten()
	w.files[n.self.Addr] = file
}

// cutShort loses the second half of the items.
func (f *simFile) cutShort() {
	f.items = f.items[:len(f.items)/2]
	f.isWhole = false
}

// load uses up the file at the node's address, if there is one.
func (n *simNode) load() {
	w := n.world
	file := w.files[n.self.Addr]
	if file == nil {
		return
	}
	delete(w.files, n.self.Addr)
	var memory Memory
	if err := json.Unmarshal(file.memory, &memory); err != nil {
		panic(err)
	}
	if err := memory.Validate(); err != nil {
		panic(err)
	}
	n.clock.Observe(memory.Reading+hlc.Span(w.now-file.at), n.now())
	for _, it := range file.items {
		var e shard.Entry
		n.store.Lock(&e, it.key, n.store.Hash(it.key), seconds(n.now()))
		meta := shard.Meta{Version: it.version}
		if it.expiresAt != 0 {
			meta.Expiry = seconds(n.now() + max(it.expiresAt-w.now, 0))
		}
		if isTombstone := len(it.value) == 0; isTombstone || e.PutOldest(meta, it.value) != nil {
			e.Forget(it.version)
		}
		e.Unlock()
	}
	n.store.DropBefore(memory.Flushes.Floor)
	n.store.Forget(file.forgotten)
	if !file.isWhole {
		n.store.Forget(memory.Reading)
	}
	n.Recall(&memory, file.isWhole, n.now())
	w.oracle.noteRecall(n, file)
	w.note(fmt.Sprintf("%s loads %d items that %s saved, whole: %t", n, len(file.items), file.by, file.isWhole))
}

// noteRecall has a run answer for all that its last one knew. It is also one that was frozen since then, so it
// answers for whatever was written by the runs that were with it, whether or not anyone is left to tell it.
func (o *oracle) noteRecall(n *simNode, file *simFile) {
	w, last, me := o.world, file.by, &o.witnesses[n.id]
	me.knows = o.witnesses[last.id].knows
	me.knows[last.id] = w.now
	o.exposed |= n.bit()
	o.missed[n.id] = o.missed[last.id]
	o.undoUnreported(file)
	o.noteForgotten(file)
	if w.hasClockErrors && slices.ContainsFunc(w.nodes, n.isOfAnotherCluster) {
		for _, written := range slices.Concat(o.history...) {
			written.isFromAnotherCluster = written.isFromAnotherCluster || written.at <= file.at
		}
	}
	for _, run := range w.runs {
		if run != last && last.believesAlive(run) && o.splitAt < file.at-2*verdictSpread {
			me.knows[run.id] = max(me.knows[run.id], o.witnesses[run.id].lastRan-undoable-harmlessStall)
		}
		if run != n && run != last && o.witnesses[run.id].lastRan >= file.at {
			o.missed[n.id] |= run.bit()
		}
	}
	for _, flushes := range o.flushes {
		for _, written := range flushes {
			if written.flushedAt&last.bit() != 0 {
				written.flushedAt |= n.bit()
			}
		}
	}
}

// noteForgotten finds the writes that nothing can tell a restarted node of. Their node was down when
// the file was saved, came back, and has crashed since, with nobody left who heard from it.
func (o *oracle) noteForgotten(file *simFile) {
	for _, written := range slices.Concat(o.history...) {
		writer := written.node
		isKnownTo := func(n *simNode) bool { return o.witnesses[n.id].knows[writer.id] >= written.at }
		isUnsuspected := written.at >= file.at && o.crashed&writer.bit() != 0 && !file.by.believesAlive(writer)
		if isUnsuspected && !slices.ContainsFunc(o.world.nodes, isKnownTo) {
			written.isForgotten = true
		}
	}
}
