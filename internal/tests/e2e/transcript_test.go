package e2e

import (
	"slices"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestTranscripts(t *testing.T) {
	forEach(t, append(slices.Clone(everyServer), routedCluster), func(t *testing.T, tg target) {
		playTranscripts(t, tg, func(int) []int { return nil })
	})
}

func TestTranscriptsSplitAtEveryByte(t *testing.T) {
	testrig.Long(t)
	forEach(t, heatsinks, func(t *testing.T, tg target) {
		// Long inputs are cut near their ends only; the middle is a run of one byte.
		const edge = 300
		playTranscripts(t, tg, func(size int) (cuts []int) {
			for at := 1; at < size; at++ {
				if at < edge || size-at < edge {
					cuts = append(cuts, at)
				}
			}
			return cuts
		})
	})
}

func TestTranscriptsSplitAtRandom(t *testing.T) {
	testrig.Long(t)
	forEach(t, heatsinks, func(t *testing.T, tg target) {
		rng := testrig.Rand(t)
		playTranscripts(t, tg, func(size int) (cuts []int) {
			for range 1 + rng.IntN(6) {
				cuts = append(cuts, rng.IntN(size))
			}
			slices.Sort(cuts)
			return cuts
		})
	})
}

// playTranscripts sends each input in pieces, cut at the offsets that chooseCuts returns.
func playTranscripts(t *testing.T, tg target, chooseCuts func(size int) []int) {
	server := tg.start(t, "--threads", "1")
	for _, tr := range loadTranscripts(t) {
		if tr.skipMemcached && tg.isMemcached() {
			continue
		}
		cuts := chooseCuts(len(tr.input)) // cuts are chosen outside the subtest, so that -run does not change the random ones
		t.Run(tr.name, func(t *testing.T) {
			c, other := server.Dial(t), server.Dial(t)
			c.Exchange("flush_all\r\n", "OK\r\n")
			sent := 0
			for _, cut := range cuts {
				c.Send(tr.input[sent:cut])
				sent = cut
				// The only thread gets to read the piece before the next one joins it.
				ping(other)
			}
			c.Send(tr.input[sent:])

			for i, want := range tr.reply {
				got := c.Line()
				if got != want.text && (!tg.isMemcached() || got != want.oldWording) {
					t.Fatalf("sent %s\nline %d of the reply\n got %s\nwant %s", testrig.Abbreviate(tr.input),
						i+1, testrig.Abbreviate(got), testrig.Abbreviate(want.text))
				}
			}
			ping(c)
		})
	}
}
