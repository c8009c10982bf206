package config

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"testing"

	"github.com/heatsink-cache/heatsink/ring"
)

// Bob Jenkins publishes these results, by length, for the bytes 128, 129 and so on.
func TestSpookyHashGivesItsAuthorsResults(t *testing.T) {
	var data []byte
	for i := range 300 {
		data = append(data, byte(i+128))
	}
	for length, want := range map[int]uint32{
		0: 0x6bf50919, 1: 0x70de1d26, 8: 0xee193982, 15: 0x83ec01f9, 16: 0xf274736c, 31: 0x027bca7c, 32: 0xe5cfc8b6,
		48: 0x390e5fdc, 191: 0xe13d9e19, 192: 0x77e012bd, 250: 0x91ebbc56, 288: 0x47880140,
	} {
		if got := spooky32(data[:length], 0); got != want {
			t.Errorf("%d bytes hash to %#x, want %#x", length, got, want)
		}
	}
}

// naiveWeightedCh3 is the recipe, written without regard for speed.
func naiveWeightedCh3(salt string, weights ...float64) func(key []byte) int {
	return func(key []byte) (child int) {
		var number []byte
		for try := range 32 {
			offered := slices.Concat(key, []byte(salt), number)
			child = ring.Ch3(offered, len(weights))
			if spooky32(offered, 0xface2014) < uint32(weights[child]*math.MaxUint32) {
				break
			}
			number = []byte(strconv.Itoa(try))
			slices.Reverse(number)
		}
		return child
	}
}

func TestWeightsAreFoundWhereMcrouterLooksForThem(t *testing.T) {
	const weighted = `{"type": "PoolRoute", "pool": {"servers": ["a:1", "b:2"], "weights": [0.2, 1]}`
	ch3 := func(key []byte) int { return ring.Ch3(key, 2) }
	for text, want := range map[string]func(key []byte) int{
		withHash(`{"hash_func": "WeightedCh3", "weights": [1, 1]}`):                    ch3,
		withHash(`{"hash_func": "WeightedCh3", "weights": [0.01, 0.05], "salt": "s"}`): naiveWeightedCh3("s", 0.01, 0.05),
		withHash(`{"hash_func": "WeightedCh3", "weights": [1]}`):                       naiveWeightedCh3("", 1, 0.5),
		withRoute(weighted + `}`):                                naiveWeightedCh3("", 0.2, 1),
		withRoute(weighted + `, "hash": "Ch3"}`):                 ch3,
		withRoute(weighted + `, "hash": {"weights": [1, 0.3]}}`): naiveWeightedCh3("", 1, 0.3),

		withRoute(`{"type": "PoolRoute", "pool": {"servers": ["a:1", "b:2"], "weights": [0.2]}}`): ch3,

		withRoute(`{"type": "HashRoute", "children": "Pool|AB", "hash_func": "WeightedCh3", "weights": [0, 1]}`): naiveWeightedCh3("", 0, 1),
	} {
		checkPlacement(t, mustParse(t, text, Options{Exact: true}).Default, want)
	}
}

func TestAShadowWantsItsShareOfKeysAndRequests(t *testing.T) {
	const keys = 10_000
	for settings, want := range map[string]int{
		`"index_range": [0, 1], "key_fraction_range": [0, 1]`:                           keys,
		`"index_range": [0, 1], "key_fraction_range": [0.5, 0.75]`:                      keys / 4,
		`"index_range": [0, 1], "key_fraction_range": [0, 1], "requests_fraction": 0.5`: keys / 2,
		`"index_range": [0, 1]`:              0,
		`"keys_to_shadow": ["key1", "key2"]`: 2,
	} {
		shadow := mustParse(t, withShadow(settings), Options{}).Default.(*Hash).Children[0].(*Shadowed).Shadows[0]
		got := 0
		for i := range keys {
			if shadow.Wants(fmt.Append(nil, "key", i)) {
				got++
			}
		}
		if got < want-want/10 || got > want+want/10 {
			t.Errorf("%s: %d keys are copied, want about %d", settings, got, want)
		}
	}
}
