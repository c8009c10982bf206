package chaos

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// keysPerBatch keeps a request short enough for a router's timeout, even on a busy machine.
const keysPerBatch = 100

// storeBallast sets the keys that no client changes, if they may be missing. Unlike the
// clients' keys, they are not written again in time to cover up a loss.
func (w *world) storeBallast(t *testing.T) {
	router := link{w.routers[0].Dial(t), t}
	defer router.Close()
	inDoubt := slices.DeleteFunc(ballastKeys(), func(key string) bool { return w.history.fateOf(key) == mustBeKept })
	for keys := range slices.Chunk(inDoubt, keysPerBatch) {
		numbers := map[string]int{}
		for _, key := range keys {
			numbers[key] = w.history.beginWrite(key, false)
			router.Send(textSet(key, valueOf(key, numbers[key])))
		}
		for _, key := range keys {
			w.history.endWrite(key, numbers[key], router.succeeded(router.Line(), "STORED"))
		}
	}
}

func ballastKeys() (keys []string) {
	for i := range 2000 {
		keys = append(keys, fmt.Sprint("ballast:", i))
	}
	return keys
}

// expectConvergence waits for each key to be on enough nodes, with one value, and for the
// routers to find that.
func (w *world) expectConvergence(t *testing.T) {
	keys := ballastKeys()
	for i := range writers * keysPerWriter {
		keys = append(keys, keyOf(i%writers, i/writers))
	}
	keys = slices.DeleteFunc(keys, func(key string) bool { return w.history.fateOf(key) == mayDiffer })
	testrig.WaitForNoFault(t, "all replicas to agree, with nothing lost", func() string { return w.findDifference(t, keys) })
}

func (w *world) findDifference(t *testing.T, keys []string) string {
	readAll := func(s *testrig.Server) map[string]string {
		conn, began := s.Dial(t), time.Now()
		defer conn.Close()
		values := map[string]string{}
		for batch := range slices.Chunk(keys, keysPerBatch) {
			maps.Copy(values, textClient{link{conn, t}}.get(batch))
		}
		for key, value := range values {
			w.history.read(key, s.Addr, value, began)
		}
		return values
	}
	routed, replicas := readAll(w.routers[0].Server), map[string]map[string]string{}
	for _, key := range keys {
		replicas[key] = map[string]string{}
	}
	for _, node := range w.Running() {
		for key, value := range readAll(node.Server) {
			replicas[key][node.Name()] = value
		}
	}
	var differences []string
	for _, key := range keys {
		values := slices.Collect(maps.Values(replicas[key]))
		if !w.room.allows(w.history.fateOf(key), routed[key], values) {
			differences = append(differences, fmt.Sprintf("%s is %.20q at the router, and %.20q on the nodes", key, routed[key], replicas[key]))
		}
	}
	if len(differences) == 0 {
		return ""
	}
	examples := differences[:min(len(differences), 20)]
	return fmt.Sprintf("%d of %d keys are amiss:\n%s", len(differences), len(keys), strings.Join(examples, "\n"))
}
