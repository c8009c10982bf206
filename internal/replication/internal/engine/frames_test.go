package engine

import (
	"testing"
	"time"
)

func settledPair(tb testing.TB) *script {
	tb.Helper()
	return newScript(tb, 1, usualSettings, 2)
}

// framesOfSomeWrites returns all that the first node of a pair says after some writes.
func framesOfSomeWrites(s *script) (frames [][]byte) {
	sender := s.nodes[0]
	for k := range 8 {
		s.oracle.write(sender, k, k%2 == 0)
	}
	sender.advance()
	p := sender.Peers()[0]
	sender.Connected(p, Version, sender.now())
	for p.HasFrame(sender.now()) {
		frames = append(frames, sender.NextFrame(p, nil, sender, sender.now()))
	}
	return frames
}

func FuzzReceive(f *testing.F) {
	for _, frame := range framesOfSomeWrites(settledPair(f)) {
		f.Add(frame)
	}
	f.Add([]byte(`h[{"key":"a2V5MA==","readers":["b"],"until":9000000000000000000}]`))
	f.Add([]byte(recordedFlushes))
	f.Add([]byte(`r[{"key":"a2V5MA==","reads":5000,"bytes":1}]`))
	f.Add([]byte(`s{"id":1,"ranges":"AICAgIAQ","current":[1],"heard":{"2":3}}`))
	f.Add([]byte(`e{"runs":[{"boot":5,"wrote":"AAH/////D4CAgIAQAA","seen":{"at":7,"left":true},"unwitnessed":9}]}`))
	f.Fuzz(func(t *testing.T, frame []byte) {
		s := settledPair(t)
		n := s.nodes[1]
		ack, err := n.Receive(n.Peers()[0], frame, n.now())
		if ack != 0 && (err != nil || frame[0] != frameBatch) {
			t.Errorf("acknowledged %d for what is not a good batch: %v", ack, err)
		}
		s.run(2 * time.Second) // what it took in must not make it panic later
	})
}

func TestAKeyThatChangedManyTimesIsSentOnceInABatch(t *testing.T) {
	play(t, usualSettings, 2, func(s *script, nodes []*simNode) {
		sender := nodes[0]
		for range 100 {
			s.oracle.write(sender, 0, false)
		}
		s.expectEveryHolderHasAll()
		// A batch is sent again if the simulated stream breaks.
		s.expect(sender.Counts().Sent <= 2, "it was sent for each change")
	})
}
