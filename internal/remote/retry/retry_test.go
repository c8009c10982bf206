package retry

import (
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/protocol"
)

func TestOnlyAHarmlessCommandIsRetriedOnceItMayHaveRun(t *testing.T) {
	for command, want := range map[string]Effect{
		"get k":                ReadOnly,
		"mg k v":               ReadOnly,
		"mg k v N30":           OwnerRead,
		"me k":                 OwnerRead,
		"gat 1 k":              Repeatable,
		"touch k 1":            Repeatable,
		"delete k":             Repeatable,
		"md k C1":              Repeatable,
		"flush_all":            Repeatable,
		"set k 0 0 1\r\nv":     Repeatable,
		"replace k 0 0 1\r\nv": Repeatable,
		"add k 0 0 1\r\nv":     AtMostOnce,
		"append k 0 0 1\r\nv":  AtMostOnce,
		"prepend k 0 0 1\r\nv": AtMostOnce,
		"cas k 0 0 1 1\r\nv":   AtMostOnce,
		"ms k 1 C1\r\nv":       AtMostOnce,
		"incr k 1":             AtMostOnce,
		"decr k 1":             AtMostOnce,
	} {
		var r protocol.Request
		decoder := protocol.Decoder{Framing: protocol.LineFraming, MaxValueBytes: 1}
		decoder.Decode([]byte(command+"\r\n"), &r)
		got := EffectOf(r.Op, r.Mode, r.Options)
		if r.Err != "" || got != want {
			t.Errorf("%q: got effect %d and error %q, want %d", command, got, r.Err, want)
		}
		if !got.MayRetry(false) || got.MayRetry(true) != (want != AtMostOnce) {
			t.Errorf("%q: retried if unsent: %t, and if sent: %t", command, got.MayRetry(false), got.MayRetry(true))
		}
	}
}

func TestPausesDoubleUpToASecondUntilTheyAreReset(t *testing.T) {
	var backoff Backoff
	for range 2 {
		for _, millis := range []int{20, 40, 80, 160, 320, 640, 1000, 1000} {
			limit := time.Duration(millis) * time.Millisecond
			if pause := backoff.Next(); pause < limit/2 || pause >= limit {
				t.Errorf("got a pause of %v under a limit of %v", pause, limit)
			}
		}
		backoff.Reset()
	}
}
