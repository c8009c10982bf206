package server

import (
	"github.com/heatsink-cache/heatsink/hotkey"
	"github.com/heatsink-cache/heatsink/internal/frontend"
	"github.com/heatsink-cache/heatsink/internal/mark"
	"github.com/heatsink-cache/heatsink/internal/stats"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/shard"
)

// Tick implements frontend.Service.
func (s service) Tick() {
	if s.cluster != nil {
		s.cluster.Heat(s.port.Detector.Top(hotkey.Capacity))
	}
}

// trusts reports whether the entry's item may be served by a node in a cluster.
func (w *worker) trusts(r *protocol.Request, hash shard.Hash) bool {
	gate := w.node.cluster.Gate()
	if version, _ := w.entry.Latest(); w.joining || gate.Doubts(r.Key, version) {
		return false
	}
	isCopy, isFresh := gate.Copy(hash, w.now.elapsed)
	if !isCopy {
		return true
	}
	// Only the owner may choose who refills a stale item.
	return isFresh && (r.Changes() || w.entry.Meta().Marks&mark.Shared == 0)
}

func (n *Node) pin(pinned bool) func(*frontend.Session, []string) protocol.Reply {
	return func(_ *frontend.Session, args []string) protocol.Reply {
		if len(args) != 1 {
			return protocol.Reply{Err: protocol.ErrBadFormat}
		}
		if err := n.cluster.Pin(args[0], pinned); err != nil {
			return protocol.Reply{Err: protocol.Error("CLIENT_ERROR " + err.Error())}
		}
		return frontend.Line("OK")
	}
}

func (n *Node) listHotKeys(list *stats.List) {
	var details map[string]stats.List
	if n.cluster != nil {
		details = n.cluster.HotKeys()
	}
	n.port.ListHotKeys(list, details)
}
