package server_test

import (
	"context"
	"fmt"
	"log"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/server"
)

// A program's tests can run a node of their own.
func ExampleStart() {
	options := server.Options{MemoryBytes: 16 << 20}
	options.Port.Listen = []server.Address{{Network: "tcp", Address: "127.0.0.1:0"}}
	node, err := server.Start(options)
	if err != nil {
		log.Fatal(err)
	}
	cache := memcache.New(node.Addrs()[0].String())
	fmt.Println(cache.Set(&memcache.Item{Key: "visits", Value: []byte("41")}))
	fmt.Println(cache.Increment("visits", 1))
	fmt.Println(cache.Close(), node.Shutdown(context.Background()))
	// Output:
	// <nil>
	// 42 <nil>
	// <nil> <nil>
}
