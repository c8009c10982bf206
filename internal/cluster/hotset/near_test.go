package hotset

import (
	"strconv"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/protocol"
)

func hot(s *Set, name string) *Key {
	s.Update([]topology.Promotion{{Key: []byte(name), Readers: []string{"a"}}}, Now())
	return s.Find([]byte(name))
}

func TestOneFetchServesAllWaitersUnlessTheKeyChangedMeanwhile(t *testing.T) {
	k, now := hot(New("", time.Minute), "k"), Now()
	for _, changed := range []bool{true, false} {
		fetches, served := 0, 0
		for range 10 {
			mustFetch := k.Await(now, func(it *Item) {
				if it != nil {
					served++
				}
			})
			if mustFetch {
				fetches++
			}
		}
		if changed {
			k.Invalidate()
		}
		k.Fetched(&protocol.Reply{Value: []byte("v"), TTL: 10})
		if kept := k.Kept(now) != nil; fetches != 1 || kept == changed || (served == 10) == changed {
			t.Errorf("changed: %t; %d fetches, %d served, kept: %t", changed, fetches, served, kept)
		}
	}
	if k.Kept(now+8*time.Second) == nil || k.Kept(now+9*time.Second) != nil {
		t.Error("the item is not kept for just as long as it is sure to live")
	}
}

func TestTheNearCacheStaysWithinItsMemory(t *testing.T) {
	s, value := New("", time.Minute), make([]byte, maxNearBytes/4)
	for i := range 6 {
		k := hot(s, strconv.Itoa(i))
		k.Await(Now(), func(*Item) {})
		k.Fetched(&protocol.Reply{Value: value, TTL: -1})
	}
	full := s.NearBytes()
	s.Clear()
	if full != maxNearBytes || s.NearBytes() != 0 {
		t.Errorf("kept %d bytes, and %d after Clear", full, s.NearBytes())
	}
}

func TestAWriteBeforeAPromotionKeepsItsWriterOffTheCopiesForAWhile(t *testing.T) {
	var writer, reader Writer
	writer.Wrote(nil, Now())
	k := hot(New("", 0), "k")
	later := Now() + ownWriteWindow + time.Millisecond
	if writer.MayReadCopies(k, Now()) || !reader.MayReadCopies(k, Now()) {
		t.Error("only the writer should go to the owner")
	}
	writer.Wrote(nil, later)
	if !writer.MayReadCopies(k, later) {
		t.Error("a later write of another key keeps it there")
	}
}
