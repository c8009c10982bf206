package hotkey

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"
)

// zipf returns a function that draws ranks from 0 up. Rank n is drawn in proportion to
// 1/(n+1)^alpha.
func zipf(keys int, alpha float64) func(*rand.Rand) int {
	cumulative, sum := make([]float64, keys), 0.0
	for i := range cumulative {
		sum += math.Pow(float64(i+1), -alpha)
		cumulative[i] = sum
	}
	return func(r *rand.Rand) int {
		rank, _ := slices.BinarySearch(cumulative, r.Float64()*sum)
		return rank
	}
}

// run simulates some seconds of traffic. It calls request perSecond times in each second,
// and tick, unless it is nil, at the end of each of the detector's ticks.
func run(d *Detector, seconds, perSecond int, request func(), tick func(now time.Duration)) {
	for now, end := d.now+TickInterval, d.now+time.Duration(seconds)*time.Second; now <= end; now += TickInterval {
		for range perSecond / windowTicks {
			request()
		}
		d.Tick(now)
		if tick != nil {
			tick(now)
		}
	}
}

func TestTheTrueTopTwentyAreFoundInZipfTraffic(t *testing.T) {
	const seeds = 5
	for _, alpha := range []float64{1, 1.2} {
		draw, ranked := zipf(1_000_000, alpha), 0
		for seed := range uint64(seeds) {
			d, random := NewDetector(), rand.New(rand.NewPCG(seed, 1))
			sampler, key := d.NewSampler(seed), []byte(nil)
			run(d, 8, 20_000, func() {
				key = strconv.AppendInt(key[:0], int64(draw(random)), 10)
				sampler.Read(key, 100)
			}, nil)
			among := func(listed int) (found int) {
				for _, rate := range d.Top(listed) {
					if rank, _ := strconv.Atoi(rate.Key); rank < 20 {
						found++
					}
				}
				return found
			}
			ranked += among(20)
			if among(32) != 20 {
				t.Errorf("alpha %v, seed %d: the first 32 have only %d of the top 20", alpha, seed, among(32))
			}
		}
		t.Logf("alpha %v: %d of %d", alpha, ranked, 20*seeds)
		if ranked < 19*seeds {
			t.Errorf("alpha %v: under 95%% of the first 20 are the true ones", alpha)
		}
	}
}

func TestUniformTrafficPromotesNothing(t *testing.T) {
	policy := DefaultPolicy()
	policy.Rate = 500
	for _, keys := range []int{2000, 1_000_000} {
		d := NewDetector()
		controller := NewController(policy, 1)
		random := rand.New(rand.NewPCG(1, 1))
		sampler, key := d.NewSampler(1), []byte(nil)
		run(d, 5, 200_000, func() {
			key = strconv.AppendInt(key[:0], int64(random.IntN(keys)), 10)
			sampler.Read(key, 100)
		}, func(now time.Duration) {
			var demands []Demand
			for _, rate := range d.Top(Capacity) {
				demands = append(demands, Demand{Rate: rate})
			}
			if decisions := controller.Step(now, demands); len(decisions) > 0 {
				t.Fatalf("among %d keys: %+v", keys, decisions)
			}
		})
	}
}

func TestReadsBytesAndWritesAreMeasuredApartWhateverTheirPattern(t *testing.T) {
	d := NewDetector()
	sampler, n := d.NewSampler(1), 0
	run(d, 3, 128_000, func() {
		n++
		switch {
		case n%6400 == 0:
			sampler.Read([]byte("large"), 1<<20)
		case n%4 == 1:
			sampler.Read([]byte("read"), 10)
		case n%4 == 2:
			sampler.Write([]byte("written"))
		default:
			sampler.Read(strconv.AppendInt(nil, int64(n), 10), 10)
		}
	}, nil)
	want := map[string]Rate{"large": {"", 20, 20 << 20, 0}, "read": {"", 32_000, 320_000, 0}, "written": {"", 0, 0, 32_000}}
	near := func(got, want float64) bool { return math.Abs(got-want) <= want/8 }
	top := d.Top(10)
	for _, got := range top {
		if w := want[got.Key]; !near(got.Reads, w.Reads) || !near(got.Bytes, w.Bytes) || !near(got.Writes, w.Writes) {
			t.Errorf("got %+v, want about %+v", got, w)
		}
	}
	run(d, 1, 0, nil, nil)
	if len(top) != len(want) || len(d.Top(10)) != 0 {
		t.Errorf("listed %+v, and a quiet second later %+v", top, d.Top(10))
	}
}

func TestSamplingDoesNotAllocate(t *testing.T) {
	sampler, key := NewDetector().NewSampler(1), make([]byte, maxKeyBytes)
	if n := testing.AllocsPerRun(500, func() { key[0]++; sampler.Read(key, 1) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

// BenchmarkRead ticks the detector as often as it would be ticked at a million requests a
// second.
func BenchmarkRead(b *testing.B) {
	d := NewDetector()
	sampler, key := d.NewSampler(1), make([]byte, 20)
	for n := uint64(0); b.Loop(); n++ {
		binary.LittleEndian.PutUint64(key, n)
		sampler.Read(key, 100)
		if n%100_000 == 0 {
			d.Tick(d.now + TickInterval)
		}
	}
}
