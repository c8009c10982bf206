package mcstats

import (
	"testing"
	"time"
)

func TestRatesForgetWhatIsOlderThanTheWindow(t *testing.T) {
	var w Window
	now := Sample{At: time.Unix(0, 0)}
	for second := 0; second <= 3600; second += 2 {
		now.At = time.Unix(int64(second), 0)
		now.Succeeded += 200
		if second > 3300 {
			now.Succeeded -= 194
		}
		w.Record(now)
	}
	router := Router{Now: now, Earlier: w.Oldest()}
	list := router.list(detailed)
	if got := list.Figures()["request_success"]; got != "3" {
		t.Errorf("the rate is %s, want 3", got)
	}
	if most := int(windowSpan/sampleInterval) + 1; len(w.samples) > most {
		t.Errorf("the window has %d samples, want at most %d", len(w.samples), most)
	}
}
