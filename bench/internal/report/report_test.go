package report

import (
	"encoding/xml"
	"testing"
)

func TestMedianIgnoresOrderAndOutliers(t *testing.T) {
	if odd, even := (Sample{90, 1, 2}).Median(), (Sample{90, 1, 2, 4}).Median(); odd != 2 || even != 3 {
		t.Errorf("medians are %v and %v, want 2 and 3", odd, even)
	}
}

func TestRatiosPairUpRounds(t *testing.T) {
	got := Sample{10, 40, 90}.Over(Sample{10, 10, 45}).String()
	if want := "2.00 (1.00-4.00)"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestQuantileIsTheNearestRank(t *testing.T) {
	sorted := make([]int, 1000)
	for i := range sorted {
		sorted[i] = i + 1
	}
	for q, want := range map[float64]int{0: 1, 0.07: 70, 0.5: 500, 0.99: 990, 0.999: 999, 0.9995: 1000, 1: 1000} {
		if got := Quantile(sorted, q); got != want {
			t.Errorf("quantile %v is %d, want %d", q, got, want)
		}
	}
}

func TestTableIsAlignedMarkdown(t *testing.T) {
	table := NewTable("Title", "Caption.", "Row", "n")
	if got := table.String(); got != "" {
		t.Errorf("a table with no rows printed %q", got)
	}
	table.Add("a", "12 µs")
	want := "### Title\n\nCaption.\n\n| Row | n     |\n|-----|-------|\n| a   | 12 µs |\n\n"
	if got := table.String(); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestChartBarsAreInProportion(t *testing.T) {
	chart := Chart{Title: "a < b", Series: []string{"a", "b"}, Groups: []Group{{"x & y", []Sample{{4}, {1}}}}}
	var svg struct {
		Rects []struct {
			Width string `xml:"width,attr"`
		} `xml:"rect"`
	}
	if err := xml.Unmarshal([]byte(chart.SVG()), &svg); err != nil {
		t.Fatal(err)
	}
	if bars := svg.Rects[len(svg.Rects)-2:]; bars[0].Width != "620.0" || bars[1].Width != "155.0" {
		t.Errorf("bars of 4 and 1 have widths %v", bars)
	}
}
