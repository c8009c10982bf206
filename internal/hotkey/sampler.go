package hotkey

import (
	"math"
	"math/rand/v2"
)

const (
	// requestBytes is the fixed cost of a request. Costs are measured in bytes, and a read
	// also costs the size of its value.
	requestBytes = 1024
	// samplesPerTick bounds the work of detection at any load.
	samplesPerTick = 1024
)

// A pace adapts the sampling rate to the traffic.
type pace struct {
	// stride is the mean cost of the requests between two samples. At zero every
	// request is sampled, so light traffic is counted exactly.
	stride  float64
	samples int // how many were taken in this tick
}

// count records a sample, and doubles the stride if this tick has had too many.
func (p *pace) count() {
	p.samples++
	if p.samples > samplesPerTick {
		p.stride = max(2*p.stride, requestBytes)
		p.samples = samplesPerTick / 2
	}
}

// tick halves the stride if the tick that has ended had few samples.
func (p *pace) tick() {
	if p.samples < samplesPerTick/3 {
		p.stride /= 2
		if p.stride < requestBytes {
			p.stride = 0
		}
	}
	p.samples = 0
}

// A Sampler passes some of one goroutine's requests to a Detector. A request's chance
// rises with its size, so a few large reads are seen as well as many small ones.
type Sampler struct {
	left     int     // the cost that is still to pass before the next sample
	stride   float64 // the stride that was in force when left was drawn
	random   *rand.Rand
	detector *Detector
}

// NewSampler returns a Sampler that feeds d.
func (d *Detector) NewSampler(seed uint64) *Sampler {
	return &Sampler{detector: d, random: rand.New(rand.NewPCG(seed, 0))}
}

// Read counts a read of a value of so many bytes.
func (s *Sampler) Read(key []byte, bytes int) {
	s.left -= requestBytes + bytes
	if s.left <= 0 {
		s.sample(key, bytes, false)
	}
}

// Write counts a change.
func (s *Sampler) Write(key []byte) {
	s.left -= requestBytes
	if s.left <= 0 {
		s.sample(key, 0, true)
	}
}

// sample passes a request to the detector, and draws the gap until the next sample. Gaps
// come from the exponential distribution, which has no memory. So no pattern in the
// traffic can dodge the sampling, and we know the chance that each request had: one with a
// chance of 1 in n stands for n requests.
func (s *Sampler) sample(key []byte, bytes int, write bool) {
	standsFor := float32(-1 / math.Expm1(-float64(requestBytes+bytes)/s.stride))
	t := tally{reads: standsFor, bytes: standsFor * float32(bytes)}
	if write {
		t = tally{writes: standsFor}
	}
	d := s.detector
	d.mu.Lock()
	d.addLocked(key, t, 1)
	d.pace.count()
	s.stride = d.pace.stride
	d.mu.Unlock()
	s.left = int(s.stride * s.random.ExpFloat64())
}
