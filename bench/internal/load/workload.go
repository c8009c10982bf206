// Package load generates traffic from one thread, over non-blocking sockets.
// Every reply is checked, and the first wrong one fails the run. Its cost is
// mostly the kernel's, so only a server that does next to nothing outruns it.
package load

import (
	"github.com/heatsink-cache/heatsink/bench/internal/item"
	"github.com/heatsink-cache/heatsink/bench/internal/pipeline"
)

// Workload describes the traffic of a run.
type Workload struct {
	Connections int
	// Depth is how many requests are sent together on a connection.
	Depth int
	// KeysPerGet is the length of a multiget. Zero means single gets.
	KeysPerGet int
	// Meta makes reads use mg.
	Meta       bool
	SetPercent int
	ValueBytes int
	// Reads and Writes choose the keys of gets and of sets.
	Reads, Writes Keys
	// AllowMisses is for runs in which the cache is expected to forget.
	AllowMisses bool
	// AllowRefusals counts a set that is refused for lack of memory as served.
	AllowRefusals bool
	TLS           bool
	// Seed picks the sequence of requests.
	Seed int
}

// source makes a workload's requests. They follow from the seed, so every server is
// sent the same sequence.
type source struct {
	Workload
	size   *pipeline.Size
	random random
}

func newSource(w Workload) *source {
	w.Depth, w.KeysPerGet = max(w.Depth, 1), max(w.KeysPerGet, 1)
	return &source{Workload: w, size: pipeline.NewSize(w.ValueBytes), random: random(w.Seed)}
}

func (s *source) newPipeline() *pipeline.Pipeline {
	p := pipeline.New(s.Depth * s.KeysPerGet * s.size.WireBytes())
	if s.AllowMisses {
		p.OnMiss = func(item.Key) {}
	}
	if s.AllowRefusals {
		p.OnRefusal = func() {}
	}
	return p
}

func (s *source) request(p *pipeline.Pipeline) {
	switch {
	case int(s.random.below(100)) < s.SetPercent:
		p.Set(s.Writes.next(&s.random), s.size)
	case s.Meta:
		p.MetaGet(s.Reads.next(&s.random), s.size)
	default:
		p.BeginGet()
		for range s.KeysPerGet {
			p.GetKey(s.Reads.next(&s.random), s.size)
		}
		p.EndGet()
	}
}
