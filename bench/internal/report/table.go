package report

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

// Table is a titled Markdown table, padded so that it also reads on a terminal.
type Table struct {
	title, caption string
	rows           [][]string // the first is the header
}

// NewTable returns a table with no rows.
func NewTable(title, caption string, header ...string) *Table {
	return &Table{title: title, caption: caption, rows: [][]string{header}}
}

// Add appends a row, which must be as long as the header.
func (t *Table) Add(cells ...string) { t.rows = append(t.rows, cells) }

// String returns the Markdown, or nothing if there are no rows.
func (t *Table) String() string {
	if len(t.rows) == 1 {
		return ""
	}
	widths := make([]int, len(t.rows[0]))
	for _, row := range t.rows {
		for i, cell := range row {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	var b strings.Builder
	fmt.Fprintf(&b, "### %s\n\n%s\n\n", t.title, t.caption)
	for n, row := range t.rows {
		for i, cell := range row {
			fmt.Fprintf(&b, "| %-*s ", widths[i], cell)
		}
		b.WriteString("|\n")
		if n == 0 {
			for _, width := range widths {
				b.WriteString("|" + strings.Repeat("-", width+2))
			}
			b.WriteString("|\n")
		}
	}
	return b.String() + "\n"
}

// Count abbreviates a large number, as in "2.41M" or "183.0k".
func Count(n float64) string {
	switch {
	case n >= 1e6:
		return fmt.Sprintf("%.2fM", n/1e6)
	case n >= 1e3:
		return fmt.Sprintf("%.1fk", n/1e3)
	default:
		return fmt.Sprintf("%.0f", n)
	}
}

// Whole formats a number without its fraction.
func Whole(n float64) string { return fmt.Sprintf("%.0f", n) }

// Percent formats a fraction, as in "99.5%".
func Percent(fraction float64) string { return fmt.Sprintf("%.1f%%", 100*fraction) }

// Megabytes formats bytes in the unit of -m.
func Megabytes(bytes int) string { return fmt.Sprintf("%.1f MB", float64(bytes)/(1<<20)) }

// FinePercent formats a fraction that may be close to none or to all, as in "99.95%".
func FinePercent(fraction float64) string { return fmt.Sprintf("%.2f%%", 100*fraction) }
