package client_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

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

func ExampleClient_GetOrLoad() {
	cache, err := client.New(client.Options{Join: []string{"127.0.0.1:11301"}, StaleFor: time.Minute})
	if err != nil {
		log.Fatal(err)
	}
	defer cache.Close()

	page, err := cache.GetOrLoad(context.Background(), "page:home", time.Minute, func(context.Context) ([]byte, error) {
		return []byte("rendered by one process"), nil
	})
	fmt.Println(string(page), err)
}

func ExampleCounter() {
	cache, err := client.New(client.Options{Join: []string{"127.0.0.1:11301"}})
	if err != nil {
		log.Fatal(err)
	}
	defer cache.Close() // sends what its counters have gathered

	views, err := cache.NewCounter("views", client.CounterOptions{Shards: 8})
	if err != nil {
		log.Print(err)
		return
	}
	views.Add(1)
	fmt.Println(views.Value())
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
