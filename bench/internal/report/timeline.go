package report

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
)

// Timeline is a line chart of up to three rates.
type Timeline struct {
	Title  string
	Series []string
	Step   time.Duration // the time between samples
	rates  [][]float64   // by sample, then by series
}

// Add appends a sample, given what each series counted over the time in. It turns counts
// into rates in place, and keeps the slice.
func (t *Timeline) Add(counts []float64, in time.Duration) {
	for i := range counts {
		counts[i] /= in.Seconds()
	}
	t.rates = append(t.rates, counts)
}

// SVG draws the chart.
func (t *Timeline) SVG() string {
	const left, right, top, bottom, gridStep = 70, chartWidth - margin, headerHeight + 8, 280, 5000
	var b strings.Builder
	drawHeading(&b, t.Title, t.Series, bottom+36)
	highest := math.Ceil(slices.Max(slices.Concat(t.rates...))/gridStep) * gridStep
	x := func(sample float64) float64 { return left + sample*(right-left)/float64(len(t.rates)) }
	y := func(rate float64) float64 { return bottom - rate*(bottom-top)/highest }
	for rate := 0.0; rate <= highest; rate += gridStep {
		fmt.Fprintf(&b, `<path d="M%d %.1fH%d" stroke="#eaeef2"/><text x="%d" y="%.1f" text-anchor="end">%.0f</text>`+"\n",
			left, y(rate), right, left-8, y(rate)+4, rate)
	}
	for second := 0.0; second/t.Step.Seconds() < float64(len(t.rates)); second++ {
		fmt.Fprintf(&b, `<text x="%.1f" y="%d" text-anchor="middle">%.0f s</text>`+"\n", x(second/t.Step.Seconds()), bottom+20, second)
	}
	for series := range slices.Backward(t.Series) {
		fmt.Fprintf(&b, `<polyline fill="none" stroke-width="2" stroke="%s" points="`, seriesColours[series])
		for sample, rates := range t.rates {
			fmt.Fprintf(&b, "%.1f,%.1f ", x(float64(sample)), y(rates[series]))
		}
		b.WriteString(`"/>` + "\n")
	}
	return b.String() + "</svg>\n"
}
