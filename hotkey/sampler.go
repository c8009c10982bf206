package hotkey

import (
	"math"
	"math/rand/v2"
)

const (
	// requestBytes is what a request costs, in bytes of value.
	requestBytes = 1024
	// samplesPerTick bounds the work of detection at any load.
	samplesPerTick = 1024
)

// A pace is the mean cost between samples. At zero every request is one, so light
// traffic is counted exactly.
type pace struct {
	stride  float64
	samples int // in this tick
}

func (p *pace) count() {
	if p.samples++; p.samples > samplesPerTick {
		p.stride, p.samples = max(2*p.stride, requestBytes), samplesPerTick/2
	}
}

func (p *pace) tick() {
	if p.samples < samplesPerTick/3 {
		if p.stride /= 2; p.stride < requestBytes {
			p.stride = 0
		}
	}
	p.samples = 0
}

// A Sampler passes some of one goroutine's requests to a Detector. A request's chance
// rises with its size, so a few large reads are seen as well as many small ones.
type Sampler struct {
	left     int     // cost before the next sample
	stride   float64 // with which left was drawn
	random   *rand.Rand
	detector *Detector
}

// NewSampler returns a Sampler that feeds d.
func (d *Detector) NewSampler(seed uint64) *Sampler {
	return &Sampler{detector: d, random: rand.New(rand.NewPCG(seed, 0))}
}

// Read counts a read of a value of so many bytes.
func (s *Sampler) Read(key []byte, bytes int) {
	if s.left -= requestBytes + bytes; s.left <= 0 {
		s.sample(key, bytes, false)
	}
}

// Write counts a change.
func (s *Sampler) Write(key []byte) {
	if s.left -= requestBytes; s.left <= 0 {
		s.sample(key, 0, true)
	}
}

// sample draws each gap from the exponential distribution, which has no memory. So
// no pattern in the traffic can dodge it, and each request's chance is known.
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
