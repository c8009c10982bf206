package deploy

import (
	"fmt"
	"testing"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

const (
	// firstKeys are enough that every node owns some.
	firstKeys   = 200
	keysPerRead = 100
	// A key is not read until so many more have been written, since a write takes
	// a moment to reach a node that has just been given its key.
	unsettledKeys = 20
)

// An application keeps adding keys, and sweeps through those that it has added.
// Any miss, wrong value or error ends the test.
type application struct {
	requests int
	written  int
	nextRead int
	sweeps   int
}

func key(number int) string     { return fmt.Sprint("key", number) }
func valueOf(key string) string { return "the value of " + key }

// request opens a new connection to the next of the service's endpoints, and writes and reads on it.
func (a *application) request(t *testing.T, endpoints []string) {
	t.Helper()
	if len(endpoints) == 0 {
		if a.requests > 0 {
			t.Fatalf("%s the service has no router left", stamp())
		}
		return
	}
	router := endpoints[a.requests%len(endpoints)]
	a.requests++
	client := memcache.New(router)
	client.Timeout = testrig.Timeout
	defer client.Close()
	if err := a.write(client); err != nil {
		t.Fatalf("%s a write through %s: %v", stamp(), router, err)
	}
	if err := a.read(client); err != nil {
		t.Fatalf("%s a read through %s: %v", stamp(), router, err)
	}
}

func (a *application) write(client *memcache.Client) error {
	for target := max(a.written+1, firstKeys); a.written < target; a.written++ {
		next := key(a.written)
		if err := client.Set(&memcache.Item{Key: next, Value: []byte(valueOf(next))}); err != nil {
			return err
		}
	}
	return nil
}

func (a *application) read(client *memcache.Client) error {
	settled := a.written - unsettledKeys
	var keys []string
	for ; a.nextRead < settled && len(keys) < keysPerRead; a.nextRead++ {
		keys = append(keys, key(a.nextRead))
	}
	if a.nextRead == settled {
		a.nextRead = 0
		a.sweeps++
	}
	found, err := client.GetMulti(keys)
	if err != nil {
		return err
	}
	if len(found) < len(keys) {
		return fmt.Errorf("%d of %d keys missed", len(keys)-len(found), len(keys))
	}
	for name, item := range found {
		if string(item.Value) != valueOf(name) {
			return fmt.Errorf("%s is %q", name, item.Value)
		}
	}
	return nil
}
