// Package feed is how routers and clients, which do not gossip, follow a cluster.
//
// A subscriber sends "cluster feed" on any node's cache port, and from then on
// reads a Message on each line. It sends one now and then, and the node answers,
// with {} if it has no news, so that silence means trouble.
package feed

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/protocol"
)

// Command turns a connection into a subscription to the feed.
const Command = "cluster feed"

// Again is a node's answer to a sync when it sees fewer live members than the follower does.
// One of the two is behind, so the follower waits a moment and asks again.
const Again = "AGAIN"

// ErrCatchingUp refuses one command on a link, which did not run, because the node is in
// doubt about its key's range. It starts as protocol.ErrNotReady does, so that a client
// that knows only that one also goes on to the next holder.
const ErrCatchingUp = protocol.ErrNotReady + " this key's range"

// MaxKeysPerLine bounds the hot keys in a Message.
const MaxKeysPerLine = 128

// A Message is one line of JSON. A reader ignores fields that it does not know.
type Message struct {
	// Topology is the whole topology. It is sent first, and again at each change.
	Topology *Topology `json:"topology,omitempty"`
	// Hot has all promotions at first, and then each one that has begun, moved or
	// ended, or whose item has changed.
	Hot []topology.Promotion `json:"hot,omitempty"`

	// Absorbed, from a subscriber, is what its near cache has served since its last report.
	Absorbed []topology.Crowd `json:"absorbed,omitempty"`
}

// Topology is a View on the wire.
type Topology struct {
	Copies  int               `json:"copies"`
	Members []topology.Member `json:"members"`
}

// Line returns the message as it is sent.
func (m Message) Line() []byte {
	line, err := json.Marshal(m)
	if err != nil {
		panic(err) // these types always encode
	}
	return append(line, '\r', '\n')
}

// Parse reads a line, and checks it.
func Parse(line []byte) (m Message, err error) {
	if json.Unmarshal(line, &m) != nil {
		return m, fmt.Errorf("not a cluster node: it answered %+.60q", line)
	}
	if len(m.Hot) > MaxKeysPerLine || len(m.Absorbed) > MaxKeysPerLine {
		return m, errors.New("too many hot keys on a line")
	}
	for _, promotion := range m.Hot {
		if err := promotion.Validate(); err != nil {
			return m, err
		}
	}
	t := m.Topology
	if t == nil {
		return m, nil
	}
	if t.Copies < 1 || t.Copies > topology.MaxCopies || len(t.Members) > topology.MaxMembers {
		return m, errors.New("the topology is outside the limits")
	}
	for _, member := range t.Members {
		if err := member.Validate(); err != nil {
			return m, err
		}
	}
	return m, nil
}
