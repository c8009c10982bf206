package routing

import "testing"

func TestAStarInARoutingPrefixStandsForAnyText(t *testing.T) {
	for pattern, want := range map[string]bool{
		"abcab": true, "*": true, "**": true, "a*": true, "*b": true, "abcab*": true, "a*c*b": true, "*ab": true,
		"": false, "abc": false, "b*": false, "*a": false, "abc*cab": false, "*c*c*": false, "a?cab": false,
	} {
		if got := fits("abcab", []byte(pattern)); got != want {
			t.Errorf("%q: got %v, want %v", pattern, got, want)
		}
	}
}
