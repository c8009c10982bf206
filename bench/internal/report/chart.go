package report

import (
	"fmt"
	"html"
	"slices"
	"strings"
)

// Chart is a horizontal bar chart of ratios, with the bars in labelled groups.
type Chart struct {
	Title string
	// Series names the bars of each group, in order. There may be up to three.
	Series []string
	Groups []Group
}

// Group is one bar for each series. A bar is the median; its whisker is the range.
type Group struct {
	Label string
	Bars  []Sample
}

// The layout, in pixels.
const (
	chartWidth   = 720
	margin       = 20
	headerHeight = 72
	labelHeight  = 22
	barHeight    = 16
	barPitch     = 19
	groupGap     = 14
	longestBar   = 620
	legendPitch  = 220
)

var seriesColours = [...]string{"#e8590c", "#5c6b7a", "#c9d1d9"}

// SVG draws the chart, on its own background so that it reads on a dark page.
func (c Chart) SVG() string {
	var b strings.Builder
	groupHeight := labelHeight + len(c.Series)*barPitch + groupGap
	drawHeading(&b, c.Title, c.Series, headerHeight+len(c.Groups)*groupHeight+margin/2)
	scale := longestBar / c.largest()
	for n, group := range c.Groups {
		top := headerHeight + n*groupHeight
		fmt.Fprintf(&b, `<text x="%d" y="%d" font-weight="600">%s</text>`+"\n",
			margin, top+15, html.EscapeString(group.Label))
		for i, bar := range group.Bars {
			drawBar(&b, bar, top+labelHeight+i*barPitch, scale, seriesColours[i])
		}
	}
	return b.String() + "</svg>\n"
}

func (c Chart) largest() float64 {
	largest := 1.0
	for _, group := range c.Groups {
		largest = max(largest, slices.Max(slices.Concat(group.Bars...)))
	}
	return largest
}

func drawBar(b *strings.Builder, bar Sample, top int, scale float64, colour string) {
	low, high := margin+slices.Min(bar)*scale, margin+slices.Max(bar)*scale
	fmt.Fprintf(b, `<rect x="%d" y="%d" width="%.1f" height="%d" fill="%s"/>`,
		margin, top, bar.Median()*scale, barHeight, colour)
	fmt.Fprintf(b, `<path d="M%.1f %dH%.1f" stroke="#1f2328"/>`, low, top+barHeight/2, high)
	fmt.Fprintf(b, `<text x="%.1f" y="%d">%.0f%%</text>`+"\n", high+6, top+barHeight-3, 100*bar.Median())
}

func drawHeading(b *strings.Builder, title string, series []string, height int) {
	fmt.Fprintf(b, `<svg xmlns="http://www.w3.org/2000/svg" role="img" width="%[1]d" height="%[2]d" `+
		`viewBox="0 0 %[1]d %[2]d" font-family="system-ui, sans-serif" font-size="13" fill="#1f2328">
<title>%[3]s</title>
<rect width="100%%" height="100%%" rx="6" fill="#fff"/>
<text x="%[4]d" y="30" font-size="16" font-weight="600">%[3]s</text>
`, chartWidth, height, html.EscapeString(title), margin)

	for i, name := range series {
		x := margin + i*legendPitch
		fmt.Fprintf(b, `<rect x="%d" y="44" width="12" height="12" fill="%s"/><text x="%d" y="55">%s</text>`+"\n",
			x, seriesColours[i], x+18, html.EscapeString(name))
	}
}
