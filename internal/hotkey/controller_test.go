package hotkey

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

// A script drives a Controller with one key, and logs every decision except renewals.
type script struct {
	*testing.T
	controller *Controller
	now, until time.Duration
	log        []string
}

var actionNames = [...]string{Promote: "promote", ScaleOut: "out", ScaleIn: "in", Demote: "demote"}

func newScript(t *testing.T) *script {
	return &script{T: t, controller: NewController(Policy{Rate: 1000, Bandwidth: 1e6, Copies: 8, Lease: 10 * time.Second}, 1)}
}

func (s *script) step(d Demand) {
	s.now += TickInterval
	d.Key = "k"
	for _, decision := range s.controller.Step(s.now, []Demand{d}) {
		if left := s.until - s.now; decision.Action == Renew && (left <= 0 || left > 2500*time.Millisecond) {
			s.Fatalf("renewed with %s of the lease left", left)
		}
		s.until = decision.Until
		if decision.Action != Renew {
			s.log = append(s.log, fmt.Sprint(actionNames[decision.Action], " ", decision.Copies))
		}
	}
	if s.until != 0 && s.until <= s.now {
		s.Fatal("the lease ran out")
	}
}

func (s *script) expect(seconds int, d Demand, want string) {
	s.Helper()
	for range seconds * windowTicks {
		s.step(d)
	}
	if got := strings.Join(s.log, ", "); got != want {
		s.Fatalf("at %s got %q, want %q", s.now, got, want)
	}
	s.log = nil
}

func reads(n float64) Demand { return Demand{Rate: Rate{Reads: n}} }

func TestCopiesRiseAtOnceAndFallAfterTheCoolDown(t *testing.T) {
	s := newScript(t)
	s.expect(30, reads(999), "")
	s.expect(30, reads(1000), "promote 2")
	s.expect(1, reads(3000), "out 6")
	s.expect(1, reads(1e6), "out 8")
	s.expect(30, reads(2000), "")
	s.expect(9, reads(700), "")
	s.expect(30, reads(700), "in 3")
	s.expect(9, reads(499), "")
	s.expect(1, reads(499), "demote 0")
}

func TestBytesStrainAndPinsAllCount(t *testing.T) {
	s := newScript(t)
	s.expect(2, Demand{Rate: Rate{Reads: 2, Bytes: 1e6}}, "promote 2")
	s.expect(2, Demand{Rate: Rate{Reads: 1000}, Strained: true}, "out 3, out 4")
	s.expect(60, Demand{Pinned: true}, "out 8")
	s.expect(10, Demand{}, "demote 0")
}

func TestAKeyThatIsWrittenAsOftenAsItIsReadGetsNoCopies(t *testing.T) {
	s, busy := newScript(t), Demand{Rate: Rate{Reads: 5000, Writes: 4000}}
	s.expect(30, busy, "")
	s.expect(1, Demand{Rate: Rate{Reads: 1000, Writes: 100}}, "promote 2")
	s.expect(10, busy, "demote 0")
}

func TestAnHourAtTheThresholdDoesNotFlap(t *testing.T) {
	s, d := newScript(t), NewDetector()
	sampler, random := d.NewSampler(1), rand.New(rand.NewPCG(1, 1))
	for s.now < time.Hour {
		wave := 1 + 0.2*math.Sin(s.now.Minutes()) + 0.3*random.NormFloat64()
		for range int(100 * wave) {
			sampler.Read([]byte("k"), 0)
		}
		d.Tick(s.now + TickInterval)
		if s.now > time.Second {
			s.step(Demand{Rate: d.Top(1)[0]})
		} else {
			s.step(Demand{})
		}
	}
	if len(s.log) == 0 || len(s.log) > 3 || slices.Contains(s.log, "demote 0") {
		t.Errorf("decided %q", s.log)
	}
}

func TestAFullControllerMakesRoomOnlyForAMuchHotterKey(t *testing.T) {
	c := newScript(t).controller
	var demands []Demand
	for i := range MaxKeys + 10 {
		demands = append(demands, Demand{Rate: Rate{Key: strconv.Itoa(i), Reads: float64(1100 + i)}})
	}
	if got := len(c.Step(0, demands)); got != MaxKeys {
		t.Fatalf("%d promotions", got)
	}
	got := c.Step(TickInterval, append(demands, Demand{Rate: Rate{Key: "crowd", Reads: 9000}}))
	if len(got) != 2 || got[0] != (Decision{Key: "0", Action: Demote}) || got[1].Key != "crowd" {
		t.Errorf("decided %+v", got)
	}
}
