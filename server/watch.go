package server

import (
	"cmp"
	"fmt"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/server/internal/watch"
)

var watchKinds = map[string]watch.Kinds{
	"fetchers": watch.Fetches, "mutations": watch.Mutations, "evictions": watch.Evictions, "deletions": watch.Deletions,
}

func (n *Node) watch(s *frontend.Session, args []string) protocol.Reply {
	if n.options.NoWatch {
		return protocol.Reply{Err: "CLIENT_ERROR watch commands not allowed"}
	}
	var kinds watch.Kinds
	for _, arg := range args {
		if watchKinds[arg] == 0 {
			return protocol.Reply{Err: protocol.ErrUnknownCommand}
		}
		kinds |= watchKinds[arg]
	}
	stream := n.watchers.Add(cmp.Or(kinds, watch.Fetches), s.Pump)
	if stream == nil {
		return protocol.Reply{Err: "WATCHER_TOO_MANY log watcher limit reached"}
	}
	s.Stream(stream)
	return frontend.Line("OK")
}

var storeStatuses = [...]string{
	protocol.OK: "stored", protocol.NotFound: "not_found", protocol.NotStored: "not_stored", protocol.Exists: "exists",
}

// announce tells watchers of a request that has been carried out.
func (n *Node) announce(client uint64, r *protocol.Request, reply *protocol.Reply) {
	key := escapeKey(r.Key)
	isFailedDelete := r.Op == protocol.OpDelete && r.Err != ""
	switch {
	case r.Op == protocol.OpGet || r.Op == protocol.OpTouch:
		status := "found"
		if reply.Status != protocol.OK || reply.Created {
			status = "not_found"
		}
		n.watchers.Publish(watch.Fetches,
			fmt.Sprintf("type=item_get key=%s status=%s cfd=%d size=%d", key, status, client, reply.Size))
	case r.Op == protocol.OpStore || r.Op == protocol.OpCount || isFailedDelete:
		status := storeStatuses[reply.Status]
		command := r.Command()
		switch reply.Err {
		case "":
		case protocol.ErrTooLarge:
			status = "too_large"
			command = "set"
		case protocol.ErrNoMemory:
			status = "no_memory"
		default:
			status = "not_stored"
		}
		n.watchers.Publish(watch.Mutations, fmt.Sprintf("type=item_store key=%s status=%s cmd=%s ttl=%d cfd=%d size=%d",
			key, status, command, max(reply.TTL, 0), client, reply.Size))
	case r.Op == protocol.OpDelete && reply.Status == protocol.OK:
		n.watchers.Publish(watch.Deletions, fmt.Sprintf("type=deleted key=%s cmd=delete cfd=%d", key, client))
	}
}

func (n *Node) announceEviction(it shard.Item) {
	if !n.watchers.Wants(watch.Evictions) {
		return
	}
	now := n.clock.Now()
	n.watchers.Publish(watch.Evictions, fmt.Sprintf("type=eviction key=%s fetch=%s ttl=%d la=%d clsid=%d size=%d",
		escapeKey(it.Key), stats.YesNo(it.Meta.Fetched), now.TTL(it.Meta.Expiry), now.Since(it.Meta.Accessed),
		classOf(it.Band), it.ValueBytes))
}
