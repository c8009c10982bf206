package ring

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func mustKetama(tb rapid.TB, servers []Server, o Options) *Ketama {
	tb.Helper()
	k, err := NewKetama(servers, o)
	if err != nil {
		tb.Fatal(err)
	}
	return k
}

func equalServers(n int) []Server {
	servers := make([]Server, n)
	for i := range servers {
		servers[i].Addr = fmt.Sprintf("cache%d:11211", i)
	}
	return servers
}

// nearestClockwise finds a position's server the slow and obvious way, to check the table
// search against.
func nearestClockwise(points [][]uint32, position uint32) int {
	owner, least := 0, uint64(math.MaxUint64)
	for server := range points {
		for _, p := range points[server] {
			if distance := uint64(p - position); distance < least {
				owner, least = server, distance
			}
		}
	}
	return owner
}

func TestAPositionBelongsToTheNextPointRoundTheRing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		servers := equalServers(rapid.IntRange(1, 60).Draw(t, "servers"))
		var total int64
		for i := range servers {
			servers[i].Weight = rapid.IntRange(0, 1000).Draw(t, "weight")
			total += servers[i].weight()
		}
		positions := append(rapid.SliceOf(rapid.Uint32()).Draw(t, "positions"), 0, math.MaxUint32)
		var points [][]uint32
		for _, s := range servers {
			points = append(points, Points(s, groupCount(s.weight(), total, len(servers))))
			edge := Points(s, 1)[0]
			positions = append(positions, edge-1, edge, edge+1)
		}
		k := mustKetama(t, servers, Options{})
		for _, position := range positions {
			if got, want := k.owner(position), nearestClockwise(points, position); got != want {
				t.Fatalf("position %d is on server %d, want %d", position, got, want)
			}
		}
	})
}

func TestCh3MovesKeysOnlyToANewServer(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		key := rapid.SliceOf(rapid.Byte()).Draw(t, "key")
		before := 0
		for n := 1; n <= 300; n++ {
			after := Ch3(key, n)
			if after != before && after != n-1 {
				t.Fatalf("server %d joined, and the key moved from %d to %d", n-1, before, after)
			}
			before = after
		}
	})
}

func TestImpossibleRingsAreRefused(t *testing.T) {
	for cause, c := range map[string]struct {
		servers []Server
		options Options
	}{
		"at least one":       {},
		"neither an address": {servers: []Server{{}}},
		`named "a"`:          {servers: []Server{{Addr: "a"}, {Addr: "a:11211"}}},
		"weight":             {servers: []Server{{Addr: "a", Weight: -1}}},
		"hash tag":           {equalServers(1), Options{HashTag: "{"}},
		"key hash":           {equalServers(1), Options{Hash: KeyHash(len(keyHashNames))}},
	} {
		if _, err := NewKetama(c.servers, c.options); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want an error about %s", err, cause)
		}
	}
}

func placements(tb testing.TB) map[string]func(key []byte) int {
	const n = 50
	return map[string]func(key []byte) int{
		"md5":   mustKetama(tb, equalServers(n), Options{}).Pick,
		"fnv":   mustKetama(tb, equalServers(n), Options{Hash: FNV1a64, HashTag: "{}"}).Pick,
		"ch3":   func(key []byte) int { return Ch3(key, n) },
		"crc32": func(key []byte) int { return CRC32(key, n) },
	}
}

func TestPlacingAKeyDoesNotAllocate(t *testing.T) {
	key := []byte(strings.Repeat("k", 250))
	for name, pick := range placements(t) {
		if allocations := testing.AllocsPerRun(100, func() { pick(key) }); allocations != 0 {
			t.Errorf("%s allocates %v times", name, allocations)
		}
	}
}

func BenchmarkPick(b *testing.B) {
	var keys [4096][]byte
	for i := range keys {
		keys[i] = fmt.Appendf(nil, "user:%d:profile", i)
	}
	for name, pick := range placements(b) {
		b.Run(name, func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				pick(keys[i%len(keys)])
			}
		})
	}
}
