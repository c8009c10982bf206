package survey

import "fmt"

func millis(seconds float64) string  { return fmt.Sprintf("%.2f ms", 1000*seconds) }
func megabytes(bytes float64) string { return fmt.Sprintf("%.1f MB", bytes/(1<<20)) }
func whole(n float64) string         { return fmt.Sprintf("%.0f", n) }

func percent(fraction float64) string {
	if fraction > 0 && fraction < 0.0005 {
		return "<0.1%"
	}
	return fmt.Sprintf("%.1f%%", 100*fraction)
}

func spellSeconds(seconds float64) string {
	const minute, hour, day = 60, 60 * 60, 24 * 60 * 60
	switch {
	case seconds < 1:
		return "under 1 s"
	case seconds < 2*minute:
		return whole(seconds) + " s"
	case seconds < 2*hour:
		return whole(seconds/minute) + " min"
	case seconds < 2*day:
		return whole(seconds/hour) + " h"
	}
	return whole(seconds/day) + " days"
}

// spellBytes writes a size as a flag takes it.
func spellBytes(bytes float64) string {
	n, unit := int64(bytes), ""
	for _, larger := range []string{"k", "m", "g"} {
		if n == 0 || n%1024 != 0 {
			break
		}
		n, unit = n/1024, larger
	}
	return fmt.Sprint(n, unit)
}
