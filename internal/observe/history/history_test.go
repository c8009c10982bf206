package history

import (
	"math"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/heatsink-cache/heatsink/internal/observe/stats"
)

func figuresOf(r *Recorder, group string) stats.Figures {
	var list stats.List
	r.List(group, &list)
	return list.Figures()
}

func TestTheLastHourIsKeptAndNoMore(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var r Recorder
		var c Checkup
		// A hundred requests a second for two hours. Half fail for a minute, 90 minutes before the end and again 30.
		for elapsed := time.Duration(0); elapsed < 2*LongSpan; elapsed += Interval {
			time.Sleep(Interval)
			c.Reading[Requests] += 100 * Interval.Seconds()
			if elapsed%LongSpan/time.Minute == 30 {
				c.Reading[Errors] += 50 * Interval.Seconds()
			}
			r.Record(time.Now(), &c)
		}

		failed, step := 0.0, LongSpan/SpanPoints
		for stepsAgo, p := range ReadPoints(figuresOf(&r, GroupHour)) {
			if p == nil && stepsAgo == 0 {
				continue // It has only just begun.
			}
			if p == nil || math.Abs(p[Requests]-100) > 0.01 {
				t.Fatalf("%d steps ago there was %v", stepsAgo, p)
			}
			if ago := time.Duration(stepsAgo) * step; p[Errors] > 0 && (ago < 28*time.Minute || ago > 31*time.Minute) {
				t.Errorf("there were errors %s ago", ago)
			}
			failed += p[Errors] * step.Seconds()
		}
		if math.Abs(failed-50*60) > 1 {
			t.Errorf("%.0f requests failed, want 3000", failed)
		}
	})
}

func TestATroubleKeepsItsStartWhileItLastsAndThenGoes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var r Recorder
		start := time.Now()
		for range 10 {
			r.Troubles.RaiseFor(troubleLingers, Trouble{Kind: Failing})
			time.Sleep(troubleLingers / 2)
		}
		if troubles := ReadTroubles(figuresOf(&r, GroupTroubles), time.Now()); len(troubles) != 1 || !troubles[0].Since.Equal(start) {
			t.Errorf("got %+v", troubles)
		}
		time.Sleep(troubleLingers)
		if left := figuresOf(&r, GroupTroubles); len(left) > 0 {
			t.Errorf("it is still there: %v", left)
		}
	})
}

func TestFloodsTakeFixedMemoryAndPushOutNoDeath(t *testing.T) {
	var r Recorder
	r.Timeline.Add(Death, "%s is down", "a")
	for i := range 3 * maxTroubles {
		r.Timeline.Add(Promotion, "%s is hot", strconv.Itoa(i))
		r.Timeline.Add(Flush, "a flush")
		r.Troubles.Raise(Trouble{Kind: Refusing, Subject: strconv.Itoa(i)})
	}
	events := ReadEvents(figuresOf(&r, GroupEvents), time.Now())
	if len(events) != eventsPerKind+2 || events[len(events)-1].Kind != Death {
		t.Errorf("there are %d events, of which the oldest is %+v", len(events), events[len(events)-1])
	}
	if troubles := ReadTroubles(figuresOf(&r, GroupTroubles), time.Now()); len(troubles) != maxTroubles {
		t.Errorf("there are %d troubles", len(troubles))
	}
}
