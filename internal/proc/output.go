package proc

import "sync"

const keptOutputBytes = 1 << 20

// tailBuffer keeps the end of what is written to it, so that a chatty child
// costs bounded memory.
type tailBuffer struct {
	mu   sync.Mutex
	data []byte
}

func (b *tailBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.data = append(b.data, p...)
	if len(b.data) > 2*keptOutputBytes {
		b.data = append(b.data[:0], b.data[len(b.data)-keptOutputBytes:]...)
	}
	return len(p), nil
}

func (b *tailBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return string(b.data)
}
