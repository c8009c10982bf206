package hotset

import (
	"math/rand/v2"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/hotkey"
)

// DefaultLocalRate is lower than a node's threshold, since one process sees only a
// part of a crowd.
const DefaultLocalRate = 500

// A Judge fills a Set from the process's own traffic, where no cluster announces hot keys.
type Judge struct {
	set        *Set
	controller *hotkey.Controller
}

// NewJudge returns a Judge that calls a key hot at rate reads a second.
func (s *Set) NewJudge(rate int) *Judge {
	policy := hotkey.DefaultPolicy()
	policy.Bandwidth *= float64(rate) / policy.Rate
	policy.Rate = float64(rate)
	policy.Copies = 1
	return &Judge{s, hotkey.NewController(policy, rand.Uint64())}
}

// Step updates the Set from the detector's rates. Call it after each of the detector's ticks.
func (j *Judge) Step(detector *hotkey.Detector, now time.Duration) {
	var demands []hotkey.Demand
	for _, rate := range detector.Top(hotkey.Capacity) {
		demands = append(demands, hotkey.Demand{Rate: rate})
	}
	var news []topology.Promotion
	for _, d := range j.controller.Step(now, demands) {
		switch d.Action {
		case hotkey.Promote:
			news = append(news, topology.Promotion{Key: []byte(d.Key), Readers: []string{"its owner"}})
		case hotkey.Demote:
			news = append(news, topology.Promotion{Key: []byte(d.Key)})
		default:
		}
	}
	j.set.Update(news, now)
}
