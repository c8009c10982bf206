package backend

import (
	"context"
	"fmt"
	"net"
	"os"
	"slices"

	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/remote/talk"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/router/internal/config"
)

// This file learns what the program behind a connection understands. That is asked anew for each
// connection, because another program may have taken the address.

type abilities struct {
	// hasMeta is false of a server that would refuse an ms, and then run its value as commands.
	hasMeta bool
	// readsLateDates is about dates after January 2038, which memcached misreads.
	readsLateDates bool
	// isInCluster is true of a node that replicates what it is sent.
	isInCluster bool
}

// firstWithMeta is the version of memcached that gave the meta commands their present form. Some
// before it know mn, and take the arguments of ms differently.
var firstWithMeta = []int{1, 6, 10}

func predatesMeta(version string) bool {
	parts := make([]int, len(firstWithMeta))
	_, err := fmt.Sscanf(version, "%d.%d.%d", &parts[0], &parts[1], &parts[2])
	return err == nil && slices.Compare(parts, firstWithMeta) < 0
}

// connect returns a connection on which nothing is pending, and what its server understands.
func (p *plainServer) connect(ctx context.Context) (net.Conn, abilities, error) {
	s := p.server
	nc, err := s.dial(ctx)
	if err != nil {
		return nil, abilities{}, err
	}
	conn := talk.New(nc, s.currentTimeout())
	stats, err := conn.Stats("")
	if err != nil {
		_ = nc.Close()
		return nil, abilities{}, err
	}
	version := stats["version"]
	can := abilities{
		readsLateDates: stats["heatsink_version"] != "",
		isInCluster:    stats["cluster_state"] != "" && stats["cluster_state"] != "standalone",
	}
	can.hasMeta = can.readsLateDates
	if !can.hasMeta && !predatesMeta(version) {
		// A proxy may give any version, so only trying tells.
		line, askErr := conn.Ask("mn")
		can.hasMeta = askErr == nil && line == "MN"
		if !can.hasMeta {
			_ = nc.Close() // Some proxies hang up after a command that they do not know.
			if os.IsTimeout(askErr) {
				return nil, abilities{}, askErr
			}
			nc, err = s.dial(ctx)
		}
	}
	s.tellOfMeta(can.hasMeta, version)
	return nc, can, err
}

// NoteVersion takes the version from a server's stats, so that the operator is told of an old one before any client uses it.
func (s *Server) NoteVersion(version string) {
	if predatesMeta(version) {
		s.tellOfMeta(false, version)
	}
}

func (s *Server) tellOfMeta(hasMeta bool, version string) {
	troubles := &s.options.History.Troubles
	if hasMeta || s.ctx.Err() != nil {
		troubles.Clear(history.NoMeta, s.Address.Address)
		return
	}
	if isNew := troubles.Raise(history.Trouble{Kind: history.NoMeta, Subject: s.Address.Address, Detail: version}); isNew {
		s.options.Log.Warn("server has no meta commands, so requests that need them are refused", s.logField())
	}
}

const errNeedsMeta protocol.Error = "SERVER_ERROR this request needs a server with the meta commands of memcached 1.6.10 or later"

// adapt reports whether a call can be sent to a server with these abilities, and if need be gives it a classic form.
func (can abilities) adapt(c *Call) bool {
	if can.hasMeta {
		return true
	}
	classic, ok := c.Request.AsClassic()
	if ok {
		c.classic = &classic
	}
	return ok
}

// completeClassicReply makes up for what the reply to a call's classic form leaves out.
func (c *Call) completeClassicReply() {
	// Only the router's own requests get this far if they ask for a TTL. The least that an item can
	// have left keeps any copy from outliving it.
	c.Reply.TTL = 1
	r := &c.Request
	if r.Op == protocol.OpCount && r.Has(protocol.Vivify) && c.Reply.Status == protocol.NotFound {
		c.Reply = protocol.Reply{Err: errNeedsMeta}
	}
}

// refuseUnadapted finishes a call that its server could not be sent. A client that meant to be rid
// of the key's value must not go on reading it, and any other loses nothing.
func (l *link) refuseUnadapted(c *Call) {
	l.server.countFailure(l.lane, c, config.ServerError)
	if isPlainSetOrDelete(&c.Request) {
		l.server.recovery.noteFailure(c, config.ServerError)
	}
	// This is an answer and no failure, which a read would hide as a miss.
	c.Reply = protocol.Reply{Err: errNeedsMeta}
	c.Owner.Finish()
}
