package netloop

import (
	"bytes"
	"os"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/inflight"
)

func TestABufferThatIsNotKeptGivesBackItsOwnPagesOnlyWhileMemoryIsScarce(t *testing.T) {
	const start, size = 100, 1 << 20
	p := Pool{budget: inflight.New(inflight.DefaultBytes)}
	memory := bytes.Repeat([]byte{1}, 2*size)
	end := start + size
	p.Put(memory[start:end:end])
	if bytes.Contains(memory, []byte{0}) {
		t.Fatal("pages were given back while memory was plentiful")
	}
	p.budget.Clients.In.Add(inflight.DefaultBytes)
	p.Put(memory[start:end:end])
	released := bytes.Count(memory[start:end], []byte{0})
	if released < size-os.Getpagesize() || released != bytes.Count(memory, []byte{0}) {
		t.Errorf("%d bytes of the buffer were given back, and %d in all", released, bytes.Count(memory, []byte{0}))
	}
}
