package server

import (
	"strconv"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/protocol"
)

// setFlashAge carries out extstore item_age. As in memcached, it also succeeds on a node without flash.
func (n *Node) setFlashAge(_ *frontend.Session, args []string) protocol.Reply {
	if len(args) == 0 {
		return protocol.Reply{Err: protocol.ErrUnknownCommand}
	}
	seconds, err := strconv.ParseUint(args[0], 10, 32)
	if err != nil {
		return protocol.Reply{Err: protocol.ErrUnknownCommand}
	}
	n.flash.SetIdleSeconds(uint32(seconds))
	n.port.Config().Log.Info("a client changed ext_item_age", zap.Uint64("seconds", seconds))
	return frontend.Line("OK")
}
