package netloop

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/heatsink-cache/heatsink/internal/inflight"
)

func TestAPoolLendsBuffersThatFitAndKeepsToItsLimit(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := Pool{budget: inflight.New(inflight.DefaultBytes), maxIdleBytes: 256 << 10}
		sizes := rapid.IntRange(0, 300<<10)
		t.Repeat(map[string]func(*rapid.T){
			"get": func(t *rapid.T) {
				size := sizes.Draw(t, "size")
				b := p.Get(size)
				if len(b) != 0 || cap(b) < size || cap(b) > max(size, classBytes(0))*8/5 {
					t.Fatalf("for %d bytes it lent %d, of which %d are used", size, cap(b), len(b))
				}
			},
			"put": func(t *rapid.T) { p.Put(make([]byte, sizes.Draw(t, "size"))) },
			"": func(t *rapid.T) {
				idleBytes := 0
				for class, stack := range p.idle {
					if stocked := p.stocked&(1<<class) != 0; stocked != (len(stack) > 0) {
						t.Fatalf("class %d has %d buffers, and its bit is %t", class, len(stack), stocked)
					}
					for _, b := range stack {
						idleBytes += cap(b)
					}
				}
				if idleBytes != p.idleBytes || idleBytes > p.maxIdleBytes {
					t.Fatalf("it keeps %d bytes, and counts %d", idleBytes, p.idleBytes)
				}
			},
		})
	})
}
