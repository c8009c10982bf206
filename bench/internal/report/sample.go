// Package report turns measurements into statistics, Markdown tables and a chart.
package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

// Sample is one figure, measured once in each round. It must not be empty.
type Sample []float64

// Median returns the middle figure, or the mean of the middle two.
func (s Sample) Median() float64 {
	sorted := slices.Sorted(slices.Values(s))
	return (sorted[(len(s)-1)/2] + sorted[len(s)/2]) / 2
}

// Over divides round by round, which cancels the drift of a shared machine.
func (s Sample) Over(base Sample) Sample {
	ratios := make(Sample, len(s))
	for i := range s {
		ratios[i] = s[i] / base[i]
	}
	return ratios
}

// String gives the median and the range, as in "2.10 (1.95-2.31)".
func (s Sample) String() string {
	return fmt.Sprintf("%.2f (%.2f-%.2f)", s.Median(), slices.Min(s), slices.Max(s))
}

// Format gives the median and the range, with each figure written by format.
func (s Sample) Format(format func(float64) string) string {
	return fmt.Sprintf("%s (%s-%s)", format(s.Median()), format(slices.Min(s)), format(slices.Max(s)))
}

// Quantile returns the least element that the fraction q of sorted does not exceed.
func Quantile[T cmp.Ordered](sorted []T, q float64) T {
	const roundingSlack = 1e-9 // 0.07 * 100 is just over 7
	return sorted[max(int(math.Ceil(q*float64(len(sorted))-roundingSlack)), 1)-1]
}
