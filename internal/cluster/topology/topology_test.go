package topology

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/heatsink-cache/heatsink/ring"
)

func readyMembers(n, zones int) (members []Member) {
	for i := range n {
		m := Member{Addr: fmt.Sprintf("127.0.0.%d:11211", 100+i), Weight: 1, State: Ready}
		if zones > 0 {
			m.Zone = fmt.Sprint("zone", i%zones)
		}
		members = append(members, m)
	}
	return members
}

func eachKey(visit func(key []byte, position uint32)) {
	for i := range 5000 {
		key := fmt.Append(nil, "user:", i)
		visit(key, ring.Position(key))
	}
}

func TestAStockKetamaClientFindsACopyBeforeAndAfterADeath(t *testing.T) {
	for _, n := range []int{3, 5, 50} {
		members := readyMembers(n, 0)
		view := NewView(2, members, nil)
		for dead := range 2 {
			var servers []ring.Server
			for _, m := range members[:n-dead] {
				servers = append(servers, ring.Server{Addr: m.Addr})
			}
			stock, _ := ring.NewKetama(servers, ring.Options{})
			cold := 0
			eachKey(func(key []byte, position uint32) {
				if !slices.Contains(view.Servers(nil, position), stock.Pick(key)) {
					cold++
				}
			})
			// At 50 servers libmemcached rounds down to 39 groups.
			if cold > 0 && n != 50 || cold > 15 {
				t.Errorf("%d nodes, %d dead: %d keys go to a node without a copy", n, dead, cold)
			}
		}
	}
}

func TestCopiesAreInDifferentZonesAndFollowWeights(t *testing.T) {
	members := readyMembers(6, 3)
	members[0].Weight = 3
	view := NewView(2, members, nil)
	eachKey(func(_ []byte, position uint32) {
		if s := view.Servers(nil, position); len(s) != 2 || members[s[0]].Zone == members[s[1]].Zone {
			t.Fatalf("position %d is on %v", position, s)
		}
	})
	if shares := view.Shares(); shares[0] < 2*shares[3] {
		t.Errorf("weights 3 and 1 in one zone have shares %v", shares)
	}
}

func TestTheSurvivingCopyStaysFirstWhileOthersAreRemade(t *testing.T) {
	before := NewView(2, readyMembers(6, 2), nil)
	members := readyMembers(6, 2)
	members[0].State = Gone
	after := NewView(2, members, before)
	eachKey(func(_ []byte, position uint32) {
		if now := after.Servers(nil, position); len(now) != 2 || !slices.Contains(before.Servers(nil, position), now[0]) {
			t.Fatalf("position %d moved from %v to %v", position, before.Servers(nil, position), now)
		}
	})
}

func TestWhoeverIsAskedHoldsTheKey(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		members := readyMembers(rapid.IntRange(1, 6).Draw(t, "members"), rapid.IntRange(0, 3).Draw(t, "zones"))
		for i := range members {
			members[i].State = rapid.SampledFrom([]State{Ready, Joining, Leaving, Down, Gone}).Draw(t, "state")
		}
		view, position := NewView(rapid.IntRange(1, 3).Draw(t, "copies"), members, nil), rapid.Uint32().Draw(t, "position")
		servers := view.Servers(nil, position)
		for _, m := range servers {
			if held := view.Assigned()[m]; !held.Contains(position) || !held.Sieve().MayContain(position) || !members[m].State.Serves() {
				t.Fatalf("%+v is asked", members[m])
			}
		}
		if len(servers) == 0 && view.anyReady {
			t.Fatal("nobody is asked")
		}
	})
}

func TestWhoeverTakesOverFromAServingMemberIsAGainer(t *testing.T) {
	stretch := rapid.Custom(func(t *rapid.T) Ranges {
		from := rapid.Uint64Range(0, ringSize).Draw(t, "from")
		return Ranges{}.extend(from, rapid.Uint64Range(from, ringSize).Draw(t, "to"))
	})
	rapid.Check(t, func(t *rapid.T) {
		size, copies := rapid.IntRange(2, 5).Draw(t, "members"), rapid.IntRange(2, 3).Draw(t, "copies")
		earlier := NewView(copies, readyMembers(size, 0), nil)
		members := readyMembers(size, 0)
		members[0].Lacks = stretch.Draw(t, "lacks")
		view := NewView(copies, members, earlier)

		if gainers := view.Gainers(earlier, func(addr string) bool { return addr == members[0].Addr }); len(gainers) > 0 {
			t.Fatalf("%v would be synced, though they had the requests already", gainers)
		}
		noneIsDown := func(string) bool { return false }
		gainers := view.Gainers(earlier, noneIsDown)
		if gainers[members[0].Addr] || members[0].Lacks.Empty() && len(gainers) > 0 {
			t.Fatalf("%v would be synced for nothing", gainers)
		}
		for range 100 {
			position := rapid.Uint32().Draw(t, "position")
			if first := view.firstChoice(position, noneIsDown); first != earlier.firstChoice(position, noneIsDown) && !gainers[first] {
				t.Fatalf("position %d moves to %s, which is not among %v", position, first, gainers)
			}
		}
	})
}

func TestReadsAreNotSpreadToAFormerHolder(t *testing.T) {
	members := readyMembers(3, 0)
	members[0].Keeps = WholeRing().Without(NewView(2, members, nil).Assigned()[0])
	view := NewView(2, members, nil)
	eachKey(func(_ []byte, position uint32) {
		servers := view.Servers(nil, position)
		reader := servers[view.ChooseReader(servers, position, ReadAnyCopy, "")]
		if members[reader].Keeps.Contains(position) {
			t.Fatalf("position %d is read from a member that is about to let it go", position)
		}
	})
}

func TestSharesShortOfCopiesAreThoseOfTheKeys(t *testing.T) {
	for down := range 3 {
		members := readyMembers(4, 0)
		whole := NewView(2, slices.Clone(members), nil)
		for i := range down {
			members[i].State = Down
		}
		var keysByCopies [3]float64
		eachKey(func(_ []byte, position uint32) {
			left := slices.DeleteFunc(whole.Servers(nil, position), func(member int) bool { return member < down })
			keysByCopies[len(left)] += 1.0 / 5000
		})
		none, one := NewView(2, members, nil).SharesShortOfCopies()
		if math.Abs(none-keysByCopies[0]) > 0.03 || math.Abs(one-keysByCopies[1]) > 0.03 || down == 0 && none+one != 0 {
			t.Errorf("with %d down, %.2f have no copy and %.2f one; of some keys, %.2f", down, none, one, keysByCopies[:2])
		}
	}
}

func TestRangesBehaveAsSets(t *testing.T) {
	ranges := rapid.Custom(func(t *rapid.T) Ranges {
		bounds := rapid.SliceOfDistinct(rapid.Uint64Range(0, 20), rapid.ID).Draw(t, "bounds")
		slices.Sort(bounds)
		return bounds[:len(bounds)/2*2]
	})
	rapid.Check(t, func(t *rapid.T) {
		a, b := ranges.Draw(t, "a"), ranges.Draw(t, "b")
		for p := range uint32(21) {
			inA, inB := a.Contains(p), b.Contains(p)
			if a.Or(b).Contains(p) != (inA || inB) || a.And(b).Contains(p) != (inA && inB) || a.Without(b).Contains(p) != (inA && !inB) {
				t.Fatalf("wrong at %d", p)
			}
		}
		var read Ranges
		text, _ := a.Or(b).MarshalText()
		if !a.Without(a).Empty() || read.UnmarshalText(text) != nil || !slices.Equal(read, a.Or(b)) {
			t.Fatal("a result is not in its simplest form")
		}
	})
}

func FuzzRanges(f *testing.F) {
	text, _ := Ranges{0, 5, 1 << 20, ringSize}.MarshalText()
	f.Add(text)
	f.Fuzz(func(t *testing.T, text []byte) {
		var r Ranges
		if r.UnmarshalText(text) == nil && (len(r)%2 != 0 || !slices.IsSorted(r) || r.Share() > 1) {
			t.Errorf("it took %v", r)
		}
	})
}
