package inflight

import (
	"testing"
	"time"
)

// stopsWithin plays a reader whose kernel takes a buffer's worth at once, and then a step each time
// that the reader has got through one. It returns when the reader is judged to have stopped.
func stopsWithin(s *Share, span time.Duration, bufferBytes, stepBytes, bytesPerSecond int64) (at time.Duration, stops bool) {
	var pace Pace
	start := time.Now()
	for at = 0; at < span; at += 100 * time.Millisecond {
		read := int64(at.Seconds() * float64(bytesPerSecond))
		taken := bufferBytes + read/stepBytes*stepBytes
		if s.HasStopped(pace.Still(taken, start.Add(at)), ReaderPatience(taken)) {
			return at, true
		}
	}
	return 0, false
}

func TestASlowReaderIsToldFromOneThatHasStopped(t *testing.T) {
	s := newShare()
	fill(s, megabyte)
	s.QueueAs(megabyte, Ready, func() {})
	for _, c := range []struct{ bufferBytes, stepBytes, bytesPerSecond int64 }{
		{4 << 10, 2 << 10, 2_000},
		{128 << 10, 64 << 10, 10_000},
		{6 << 20, 400 << 10, 20_000},
		{32 << 20, 2 << 20, 100_000},
	} {
		if at, stops := stopsWithin(s, 5*time.Minute, c.bufferBytes, c.stepBytes, c.bytesPerSecond); stops {
			t.Errorf("the reader %+v is taken to have stopped after %s", c, at)
		}
		if _, stops := stopsWithin(s, MostPatience+time.Second, c.bufferBytes, c.stepBytes, 0); !stops {
			t.Errorf("a reader with a buffer of %d bytes may stop for ever", c.bufferBytes)
		}
	}
}

func TestAReaderMayStopWhileMemoryIsPlentiful(t *testing.T) {
	s := newShare()
	s.Add(megabyte)
	if at, stops := stopsWithin(s, time.Hour, 4<<10, 2<<10, 0); stops {
		t.Errorf("it lost its room after %s", at)
	}
}
