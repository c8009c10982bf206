package replication

import (
	"context"
	"sync"

	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/internal/inflight"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/engine"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/stream"
)

// This file has the memory of frames, which counts against the budget for bytes in flight.
// A stream has none between frames.

const (
	// maxWriteBytes of frames are gathered under one hold of the lock.
	maxWriteBytes = 128 << 10
	// maxReusedBytes is the largest buffer that is worth keeping for another frame.
	maxReusedBytes = 2 << 20
)

var frameBuffers = sync.Pool{New: func() any { return new([]byte) }}

func borrowBuffer() *[]byte { return frameBuffers.Get().(*[]byte) }

func returnBuffer(buffer *[]byte) {
	if cap(*buffer) <= maxReusedBytes {
		*buffer = (*buffer)[:0]
		frameBuffers.Put(buffer)
	}
}

// outgoing is the frames that a stream will write next.
type outgoing struct {
	share  *inflight.Share
	frames *[]byte // nil while there are none

	chargedBytes int // what the share has been told
	wantedBytes  int // the size of a value that there was no room for
	grantedBytes int // room that has been waited for, and not yet used

	disk       DiskReader // nil unless the store has a disk
	diskWake   chan struct{}
	awaitsDisk bool
}

// A DiskReader gets the values that the store has on disk, for one stream. It never waits.
type DiskReader interface {
	// After DiskIsReading, the reader's wake function is called.
	Read(key []byte, place uint64, valueBytes int) ([]byte, DiskResult)
	ReadAhead(key []byte, place uint64, valueBytes int) (more bool)
	// Reset lets go of what has been read ahead.
	Reset()
}

// A DiskResult is how a read from the disk has gone.
type DiskResult = engine.DiskResult

// The results.
const (
	DiskGave      = engine.DiskGave
	DiskIsReading = engine.DiskIsReading
	DiskIsSlow    = engine.DiskIsSlow
	DiskLost      = engine.DiskLost
)

func (c *Cluster) newOutgoing() *outgoing {
	o := &outgoing{share: &c.host.Budget.Out, diskWake: make(chan struct{}, 1)}
	o.disk = c.host.NewDiskReader(func() { signal(o.diskWake) })
	return o
}

// ReadFromDisk implements engine.Sender.
func (o *outgoing) ReadFromDisk(key []byte, place uint64, valueBytes int) ([]byte, DiskResult) {
	value, result := o.disk.Read(key, place, valueBytes)
	o.awaitsDisk = result == DiskIsReading
	return value, result
}

// ReadAhead implements engine.Sender.
func (o *outgoing) ReadAhead(key []byte, place uint64, valueBytes int) (more bool) {
	return o.disk.ReadAhead(key, place, valueBytes)
}

// rest is for a stream that has nothing more to send.
func (o *outgoing) rest() {
	if o.disk != nil {
		o.disk.Reset()
	}
}

func (o *outgoing) isFull() bool {
	return o.wantedBytes > 0 || o.awaitsDisk || o.frames != nil && len(*o.frames) >= maxWriteBytes
}

// HasRoom implements engine.Sender.
func (o *outgoing) HasRoom(valueBytes int) bool {
	switch {
	case valueBytes <= netloop.SmallBytes:
	case valueBytes <= o.grantedBytes:
		o.grantedBytes -= valueBytes
	case !o.share.Admits(valueBytes):
		o.wantedBytes = valueBytes
		return false
	}
	return true
}

func (o *outgoing) add(fill func([]byte) []byte) {
	if o.frames == nil {
		o.frames = borrowBuffer()
	}
	*o.frames = stream.AppendFrame(*o.frames, fill)
	if more := len(*o.frames) - o.chargedBytes; more > 0 {
		o.share.Add(more)
		o.chargedBytes += more
	}
}

// write sends the frames, and then waits for any room or value that they were short of.
func (o *outgoing) write(ctx context.Context, conn *stream.Conn) (err error) {
	if o.frames != nil {
		err = conn.Write(*o.frames)
	}
	wanted := o.wantedBytes
	o.release()
	if o.awaitsDisk && err == nil {
		o.awaitsDisk = false
		select {
		case <-o.diskWake:
		case <-ctx.Done():
		}
	}
	if err != nil || wanted == 0 {
		return err
	}
	if err := o.share.Take(ctx, wanted); err != nil {
		return err
	}
	o.chargedBytes = wanted
	o.grantedBytes = wanted
	return nil
}

func (o *outgoing) release() {
	if o.frames != nil {
		returnBuffer(o.frames)
	}
	o.share.Add(-o.chargedBytes)
	o.frames = nil
	o.chargedBytes, o.wantedBytes, o.grantedBytes = 0, 0, 0
}

// readFrame waits for a stream's next frame, and for room for it. The frame lasts until use returns.
func (c *Cluster) readFrame(conn *stream.Conn, use func(frame []byte)) error {
	size, err := conn.NextSize()
	if err != nil {
		return err
	}
	if size > netloop.SmallBytes {
		share := &c.host.Budget.In
		if err := share.Take(c.ctx, size); err != nil {
			return err
		}
		defer share.Add(-size)
	}
	frame := borrowBuffer()
	defer returnBuffer(frame)
	*frame, err = conn.Read(*frame, size)
	if err == nil {
		use(*frame)
	}
	return err
}
