package engine

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/replication/internal/hot"
)

// This file lends the members, the clock and the streams to the hot package. Its interfaces say
// what each method is for.

type hotCluster struct{ members *members }

func (c hotCluster) PeerCount() int { return len(c.members.peers) }

func (c hotCluster) PeerAt(i int) *hot.Peer { return c.members.peers[i].hot }

func (c hotCluster) FindPeer(addr string) *hot.Peer {
	if p := c.members.find(addr); p != nil {
		return p.hot
	}
	return nil
}

func (c hotCluster) OwnerOf(position uint32) string { return c.members.ownerOf(position) }

func (c hotCluster) TellOfUse(key []byte, position uint32) {
	c.members.tellOfUse(entry{kind: kindUsed, position: position, key: key})
}

type hotClock struct{ clock *clock }

func (c hotClock) At(now time.Duration) uint64 { return c.clock.At(now) }

func (c hotClock) TimeOf(reading uint64) time.Duration { return c.clock.timeOf(reading) }

type hotLink struct{ peer *Peer }

func (l hotLink) Addr() string                        { return l.peer.member.Addr }
func (l hotLink) IsOnHotTier() bool                   { return l.peer.member.Hot }
func (l hotLink) Alive() bool                         { return l.peer.Alive() }
func (l hotLink) IsReady() bool                       { return l.peer.isReady() }
func (l hotLink) HasRoom() bool                       { return l.peer.out.hasRoom() }
func (l hotLink) Lag(now time.Duration) time.Duration { return l.peer.out.outbox.lag(now) }
func (l hotLink) OweNotices()                         { l.peer.out.owe(dueNotices) }
func (l hotLink) OweCrowds()                          { l.peer.out.owe(dueCrowds) }

func (l hotLink) Offsets() (queued, acked uint64) {
	return l.peer.out.outbox.end(), l.peer.out.outbox.acked
}

// SendItem gives the entry the least version, since the item's own is read when it is sent.
func (l hotLink) SendItem(key []byte, position uint32) {
	l.peer.out.outbox.push(entry{kind: kindHot, position: position, version: 1, key: key})
}

func (l hotLink) SendChange(key []byte, now time.Duration) {
	l.sendTimed(entry{kind: kindHotChanged, key: key}, now)
}

func (l hotLink) SendBeat(reading uint64, now time.Duration) {
	l.sendTimed(entry{kind: kindBeat, version: reading}, now)
}

// sendTimed queues an entry whose wait counts towards the stream's lag.
func (l hotLink) sendTimed(next entry, now time.Duration) {
	l.peer.out.outbox.push(next)
	l.peer.out.outbox.stamp(now)
}
