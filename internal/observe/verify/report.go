package verify

import (
	"bytes"
	"fmt"
	"io"
	"text/tabwriter"
)

// A Report is what a check found. All its text is printable ASCII.
type Report struct {
	Keys uint64 `json:"keys"` // how many different keys were checked
	Counts
	// Complete is false if the counts may be too low. Unchecked then has the reasons.
	Complete  bool     `json:"complete"`
	Unchecked []string `json:"unchecked"`

	Copies   int       `json:"copies"` // how many each key should have
	Sample   float64   `json:"sample"`
	Nodes    []Node    `json:"nodes"`
	Examples []Example `json:"examples"`
}

// Counts are numbers of keys.
type Counts struct {
	Short     uint64 `json:"short"`     // a holder lacks the item
	Differing uint64 `json:"differing"` // a holder has a value that another has replaced or deleted
	Evicted   uint64 `json:"evicted"`   // a holder lacks the item and may have evicted it, which is no fault
}

// A Node is one member's part of a report. Its Counts are the keys for which it is that holder.
type Node struct {
	Addr   string `json:"addr"`
	Listed uint64 `json:"listed"` // how many items it listed
	Counts
	Error string `json:"error,omitempty"` // why it was not checked, or not to the end
}

// An Example is a key that is short or differing, and a holder that is at fault.
type Example struct {
	Key   string `json:"key"` // percent-encoded
	Node  string `json:"node"`
	Fault string `json:"fault"`
}

// HasFaults reports whether any key is short or differing.
func (r *Report) HasFaults() bool { return r.Short > 0 || r.Differing > 0 }

// Write prints the report for a person.
func (r *Report) Write(w io.Writer) error {
	var text bytes.Buffer
	r.writeSummary(&text)
	fmt.Fprintln(&text)
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NODE\tLISTED\tSHORT\tDIFFERING\tEVICTED")
	for _, n := range r.Nodes {
		if n.Error != "" && n.Listed == 0 {
			fmt.Fprintf(table, "%s\t-\t-\t-\t-\n", n.Addr)
		} else {
			fmt.Fprintf(table, "%s\t%d\t%d\t%d\t%d\n", n.Addr, n.Listed, n.Short, n.Differing, n.Evicted)
		}
	}
	if len(r.Examples) > 0 {
		fmt.Fprintln(table, "\nFOR EXAMPLE\tON\tKEY")
	}
	for _, e := range r.Examples {
		fmt.Fprintf(table, "%s\t%s\t%s\n", e.Fault, e.Node, e.Key)
	}
	if err := table.Flush(); err != nil {
		return err
	}
	_, err := text.WriteTo(w)
	return err
}

func (r *Report) writeSummary(w io.Writer) {
	for _, reason := range r.Unchecked {
		fmt.Fprintf(w, "NOT CHECKED  %s.\n", reason)
	}
	checked := fmt.Sprintf("%d keys", r.Keys)
	if r.Keys == 1 {
		checked = "1 key"
	}
	if r.Sample < 1 {
		checked = fmt.Sprintf("a sample of %s (%.4g%%)", checked, 100*r.Sample)
	}
	if !r.Complete {
		checked += ", as far as they could be seen"
	}
	fmt.Fprintf(w, "Checked %s: %d short of a copy, %d differing.\n", checked, r.Short, r.Differing)
	if r.Copies == 1 {
		fmt.Fprintln(w, "Each key has only one holder, so there was nothing to compare.")
	}
}
