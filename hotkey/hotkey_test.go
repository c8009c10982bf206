package hotkey

import "testing"

func TestAKeyThatTheDetectorFindsHotIsPromoted(t *testing.T) {
	detector := NewDetector()
	controller := NewController(DefaultPolicy(), 1)
	for now := TickInterval; now < 20*TickInterval; now += TickInterval {
		detector.Add([]byte("hot"), 10_000, 0)
		detector.Tick(now)
		var demands []Demand
		for _, rate := range detector.Top(Capacity) {
			demands = append(demands, Demand{Rate: rate})
		}
		for _, decision := range controller.Step(now, demands) {
			if decision.Key == "hot" && decision.Action == Promote {
				return
			}
		}
	}
	t.Error("the key was not promoted")
}
