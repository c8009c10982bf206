package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/heatsink-cache/heatsink/bench/internal/pipeline"
	"github.com/heatsink-cache/heatsink/bench/internal/target"
	"github.com/heatsink-cache/heatsink/internal/proc"
)

const (
	clusterPatience = 30 * time.Second
	clusterPoll     = 10 * time.Millisecond
	// firstMarker is the number of a key that no workload reaches.
	firstMarker = 1 << 30
)

// A pair is a cluster of two nodes and two copies. Both hold every key, and a node
// serves what it is asked, so the one that takes the load acts as every key's owner.
type pair struct {
	owner, replica *target.Server
	// replicaProgram starts the replica, always at the same address.
	replicaProgram target.Program
	limitMB        int
	markers        int
}

// withOwner calls use with a pair whose replica has yet to start.
func (b *bench) withOwner(ctx context.Context, limitMB int, use func(*pair) error) error {
	ownerPort, ownerErr := proc.FreePort()
	replicaPort, replicaErr := proc.FreePort()
	if err := errors.Join(ownerErr, replicaErr); err != nil {
		return err
	}
	owner := b.heatsink
	owner.Args = []string{"--join", proc.Loopback(ownerPort), "--copies", "2"}
	owner.Port = ownerPort
	replica := owner
	replica.Name = "replica"
	replica.Port = replicaPort
	return b.withServer(ctx, owner, setup{limitMB: limitMB}, func(server *target.Server) error {
		return use(&pair{owner: server, replicaProgram: replica, limitMB: limitMB})
	})
}

// withReplica calls use as soon as both nodes are ready, and then kills the replica.
func (p *pair) withReplica(ctx context.Context, cores string, use func() error) error {
	args := []string{"-t", "1", "-m", strconv.Itoa(p.limitMB)}
	return p.replicaProgram.Run(ctx, cores, args, func(replica *target.Server) error {
		p.replica = replica
		for _, node := range []*target.Server{replica, p.owner} {
			err := await("the nodes to be ready", func() (bool, error) {
				stats, err := node.Stats("cluster")
				return stats["member:"+p.owner.Addr+":state"] == "ready" && stats["member:"+replica.Addr+":state"] == "ready", err
			})
			if err != nil {
				return err
			}
		}
		return use()
	})
}

// settle waits until the replica has every write that the owner was sent. It writes one
// more key and waits for that. The stream is in order, so this proves that the rest have
// arrived, unless the owner dropped its backlog, which is checked too.
func (p *pair) settle() error {
	p.markers++
	marker, size := firstMarker+p.markers, pipeline.NewSize(standardValueBytes)
	if err := p.owner.Fill(marker, 1, size); err != nil {
		return err
	}
	err := await("the replica to catch up", func() (bool, error) {
		hits, err := p.replica.CountHits(marker, 1, size)
		return hits == 1, err
	})
	if err != nil {
		return err
	}
	stats, err := p.owner.Stats("cluster")
	if err == nil && stats["backlog_overflows"] != "0" {
		err = errors.New("the owner's backlog overflowed, so it did not stream every write")
	}
	return err
}

// checkReplica reads back the first count keys.
func (p *pair) checkReplica(count int, size *pipeline.Size) error {
	hits, err := p.replica.CountHits(0, count, size)
	if err == nil && hits != count {
		err = fmt.Errorf("the replica has %d of %d keys", hits, count)
	}
	return err
}

func await(what string, done func() (bool, error)) error {
	for start := time.Now(); time.Since(start) < clusterPatience; time.Sleep(clusterPoll) {
		if ok, err := done(); ok || err != nil {
			return err
		}
	}
	return fmt.Errorf("gave up after %s waiting for %s", clusterPatience, what)
}
