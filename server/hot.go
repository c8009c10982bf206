package server

import (
	"github.com/heatsink-cache/heatsink/hotkey"
	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/protocol"
)

// Tick implements frontend.Service.
func (s service) Tick() {
	if s.cluster != nil {
		s.cluster.Heat(s.port.Detector.Top(hotkey.Capacity))
	}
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
