package shard_test

import (
	"fmt"

	"github.com/heatsink-cache/heatsink/shard"
)

func Example() {
	store, err := shard.New(shard.Options{MemoryBytes: 64 << 20, MaxValueBytes: 1 << 20})
	if err != nil {
		panic(err)
	}
	defer store.Close()

	key := []byte("greeting")
	hash := store.Hash(key)
	var e shard.Entry

	store.Lock(&e, key, hash, 1)
	err = e.Put(shard.Meta{Version: 1, Expiry: 61}, []byte("hello"))
	e.Unlock()
	if err != nil {
		panic(err)
	}

	for _, now := range []shard.Time{60, 61} {
		store.Lock(&e, key, hash, now)
		if e.Found() {
			e.Bump()
			fmt.Printf("at %d: %s\n", now, e.AppendValue(nil))
		} else {
			fmt.Printf("at %d: gone\n", now)
		}
		e.Unlock()
	}
	// Output:
	// at 60: hello
	// at 61: gone
}
