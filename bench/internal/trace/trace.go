// Package trace reads recorded key sequences, and says how an exact LRU cache
// would fare on them.
package trace

import (
	"bufio"
	"container/list"
	"encoding/binary"
	"fmt"
	"io"

	"github.com/ulikunitz/xz"
)

const (
	keyBytes    = 4
	maxAccesses = 100_000_000
)

// Trace is a sequence of accesses, by key number.
type Trace []uint32

// Read decodes an xz stream of big-endian 32-bit keys.
func Read(compressed io.Reader) (Trace, error) {
	r, err := xz.NewReader(bufio.NewReader(compressed))
	if err != nil {
		return nil, err
	}
	raw, err := io.ReadAll(io.LimitReader(r, keyBytes*maxAccesses+1))
	if err != nil {
		return nil, err
	}
	if len(raw) == 0 || len(raw)%keyBytes != 0 {
		return nil, fmt.Errorf("not a sequence of 1 to %d 32-bit keys", maxAccesses)
	}
	t := make(Trace, len(raw)/keyBytes)
	for i := range t {
		t[i] = binary.BigEndian.Uint32(raw[i*keyBytes:])
	}
	return t, nil
}

// Distinct returns the number of different keys.
func (t Trace) Distinct() int {
	seen := map[uint32]struct{}{}
	for _, key := range t {
		seen[key] = struct{}{}
	}
	return len(seen)
}

// LRUMisses returns the misses of an exact LRU cache that holds capacity keys.
func (t Trace) LRUMisses(capacity int) (misses int) {
	order := list.New()
	held := make(map[uint32]*list.Element, capacity)
	for _, key := range t {
		if element, ok := held[key]; ok {
			order.MoveToFront(element)
			continue
		}
		misses++
		held[key] = order.PushFront(key)
		if order.Len() > capacity {
			delete(held, order.Remove(order.Back()).(uint32))
		}
	}
	return misses
}
