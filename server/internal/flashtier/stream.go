package flashtier

import (
	"errors"

	"github.com/heatsink-cache/heatsink/internal/replication"
	"github.com/heatsink-cache/heatsink/server/internal/flash"
)

// A streamReader is a replication stream's way to the flash files. It waits flash.Patience for each value.
type streamReader struct {
	*flash.Reader
	space []byte
}

func (t *files) NewStreamReader(wake func()) replication.DiskReader {
	return &streamReader{Reader: t.log.NewReader(wake)}
}

func (r *streamReader) Read(key []byte, place uint64, valueBytes int) ([]byte, replication.DiskResult) {
	switch value, err := r.Reader.Read(key, place, valueBytes, &r.space); {
	case err == nil:
		return value, replication.DiskGave
	case errors.Is(err, flash.ErrPending):
		return nil, replication.DiskIsReading
	case errors.Is(err, flash.ErrSlow):
		return nil, replication.DiskIsSlow
	}
	return nil, replication.DiskLost
}
