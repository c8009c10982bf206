package engine

import (
	"math/rand/v2"
	"testing"
	"time"
)

// settledPair returns a world of two nodes that have met.
func settledPair(tb testing.TB) *simulation {
	tb.Helper()
	s := &simulation{clients: clients{world: &world{rng: rand.New(rand.NewPCG(1, 1)), copies: 2, backlog: 1 << 20}}}
	for i := range 2 {
		n := s.boot(i)
		tb.Cleanup(func() { s.kill(n) })
	}
	if s.settle(); s.err != nil {
		tb.Fatal(s.err)
	}
	return s
}

// framesOfSomeWrites returns all that the first node of a pair says after some writes.
func framesOfSomeWrites(s *simulation) (frames [][]byte) {
	sender := s.nodes[0]
	for k := range 8 {
		s.write(sender, k)
	}
	sender.Advance(s.elapsed(sender))
	p := sender.peers[0]
	for sender.Connected(p); p.HasFrame(); {
		frames = append(frames, sender.NextFrame(p, nil, s.elapsed(sender)))
	}
	return frames
}

func FuzzReceive(f *testing.F) {
	for _, frame := range framesOfSomeWrites(settledPair(f)) {
		f.Add(frame)
	}
	f.Add([]byte(`h[{"key":"a2V5MA==","readers":["node1"],"until":9000000000000000000}]`))
	f.Add([]byte(`r[{"key":"a2V5MA==","reads":5000,"bytes":1}]`))
	f.Fuzz(func(t *testing.T, frame []byte) {
		s := settledPair(t)
		n := s.nodes[1]
		ack, err := n.Receive(n.peers[0], frame, s.elapsed(n))
		if ack != 0 && (err != nil || frame[0] != frameBatch) {
			t.Errorf("acknowledged %d for what is not a good batch: %v", ack, err)
		}
		s.run(200*time.Millisecond, false) // what it took in must not trip it later
	})
}
