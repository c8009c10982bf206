package client_test

import (
	"errors"
	"fmt"
	"log"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/client"
	"github.com/heatsink-cache/heatsink/ring"
)

// This needs a server, such as "heatsink -p 11301".
func ExampleClient() {
	cache, err := client.New(client.Options{Servers: []ring.Server{{Addr: "127.0.0.1:11301"}}})
	if err != nil {
		log.Fatal(err)
	}
	defer cache.Close()

	if err := cache.Set(&memcache.Item{Key: "greeting", Value: []byte("hello"), Expiration: 60}); err != nil {
		log.Print(err)
	}
	switch greeting, err := cache.Get("greeting"); {
	case err == nil:
		fmt.Println(string(greeting.Value))
	case errors.Is(err, memcache.ErrCacheMiss):
		fmt.Println("not cached")
	default:
		log.Print(err)
	}
}

func ExampleSelector() {
	selector, err := client.NewSelector([]ring.Server{
		{Addr: "127.0.0.1:11300"}, {Addr: "127.0.0.1:11301"}, {Addr: "127.0.0.1:11302"},
	}, ring.Options{})
	if err != nil {
		log.Fatal(err)
	}
	cache := memcache.NewFromSelector(selector) // in place of memcache.New
	defer cache.Close()

	for _, key := range []string{"user:0", "user:37"} {
		addr, _ := selector.PickServer(key)
		fmt.Println(key, "is on", addr)
	}
	// Output:
	// user:0 is on 127.0.0.1:11302
	// user:37 is on 127.0.0.1:11300
}
