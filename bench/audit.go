package main

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/bench/internal/item"
	"github.com/heatsink-cache/heatsink/bench/internal/target"
)

// An audit is a modest load that checks each read against the last acknowledged write of its key.
const (
	auditorCount           = 4
	auditRequestsPerSecond = 2000
	auditWritePercent      = 20
)

// auditCounts is what an audit saw. Its errors are requests that failed.
type auditCounts struct{ reads, misses, stale, errors int }

func (c *auditCounts) add(more auditCounts) {
	c.reads += more.reads
	c.misses += more.misses
	c.stale += more.stale
	c.errors += more.errors
}

// An auditor has a range of keys to itself and sends one request at a time, so it always
// knows what a read must return.
type auditor struct {
	client                  *memcache.Client
	random                  *rand.Rand
	first, keys, valueBytes int
	// written has the key of each acknowledged write, in order. Writes are numbered from one.
	written []item.Key
	// lastWrite is zero for a key that still has the value that it was filled with.
	lastWrite map[item.Key]int
	counts    auditCounts
}

// startAudit audits a server that has been filled with so many keys, in the background.
// finish ends the load, and then reads back every key that was written.
func startAudit(ctx context.Context, server *target.Server, keys, valueBytes int) (finish func() (auditCounts, error)) {
	const interval = auditorCount * time.Second / auditRequestsPerSecond
	keysEach := keys / auditorCount
	var auditors []*auditor
	var stops []func() error
	for i := range auditorCount {
		a := &auditor{
			client: stockClient(server), random: rand.New(rand.NewPCG(uint64(i), 0)),
			first: i * keysEach, keys: keysEach, valueBytes: valueBytes, lastWrite: map[item.Key]int{},
		}
		auditors = append(auditors, a)
		stops = append(stops, repeat(ctx, interval, a.step))
	}
	return func() (total auditCounts, err error) {
		for _, stop := range stops {
			err = errors.Join(err, stop())
		}
		for _, a := range auditors {
			for key := range a.lastWrite {
				a.read(key)
			}
			total.add(a.counts)
			err = errors.Join(err, a.client.Close())
		}
		return total, err
	}
}

func (a *auditor) step() error {
	key := item.KeyOf(uint32(a.first + a.random.IntN(a.keys)))
	if a.random.IntN(100) < auditWritePercent {
		return a.write(key)
	}
	// Only a key that has been written can be stale, so half of the reads go to those.
	readsWrittenKey := len(a.written) > 0 && a.random.IntN(2) == 0
	if readsWrittenKey {
		key = a.written[a.random.IntN(len(a.written))]
	}
	a.read(key)
	return nil
}

// write tries until it is acknowledged, because after a failure the key could have either value.
func (a *auditor) write(key item.Key) error {
	number := len(a.written) + 1
	var failure error
	err := await("a write to be acknowledged", func() (bool, error) {
		failure = a.client.Set(&memcache.Item{Key: key.String(), Value: a.value(key, number)})
		if failure != nil {
			a.counts.errors++
		}
		return failure == nil, nil
	})
	if err != nil {
		return fmt.Errorf("%w: %w", err, failure)
	}
	a.written = append(a.written, key)
	a.lastWrite[key] = number
	return nil
}

func (a *auditor) read(key item.Key) {
	a.counts.reads++
	found, err := a.client.Get(key.String())
	switch {
	case errors.Is(err, memcache.ErrCacheMiss):
		a.counts.misses++
	case err != nil:
		a.counts.errors++
	case !bytes.Equal(found.Value, a.value(key, a.lastWrite[key])):
		a.counts.stale++
	}
}

// value returns the key's usual value, with the number of the write after its first tag.
func (a *auditor) value(key item.Key, writeNumber int) []byte {
	value := key.AppendValue(nil, a.valueBytes)
	if writeNumber > 0 {
		binary.LittleEndian.PutUint64(value[item.TagBytes:], uint64(writeNumber))
	}
	return value
}
