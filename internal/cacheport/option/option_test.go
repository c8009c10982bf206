package option

import (
	"errors"
	"fmt"
	"io"
	"testing"
)

func TestAnErrorNamesFieldsUntilItIsReworded(t *testing.T) {
	flags := map[Name]string{Advertise: "--advertise", Listen: "-l"}
	inner := Errorf("give %s: %w", Listen, io.EOF)
	for _, c := range []struct {
		err            error
		text, reworded string
	}{
		{io.EOF, "EOF", "EOF"},
		{inner, "give Port.Listen: EOF", "give -l: EOF"},
		{Errorf("%s: %w", Advertise, inner), "Cluster.Advertise: give Port.Listen: EOF", "--advertise: give -l: EOF"},
		{errors.Join(fmt.Errorf("start: %w", inner), io.EOF), "start: give Port.Listen: EOF\nEOF", "start: give -l: EOF\nEOF"},
		{Errorf("%s %s: %w", Listen, "Port.Listen%d", io.EOF), "Port.Listen Port.Listen%d: EOF", "-l Port.Listen%d: EOF"},
		{Errorf("%s: %w", Zone, io.EOF), "Cluster.Zone: EOF", "Cluster.Zone: EOF"},
		{About("HotRate", io.EOF), "HotRate: EOF", "EOF"},
		{errors.Join(About("HotRate", nil), About("Zone", io.EOF), inner), "Zone: EOF\ngive Port.Listen: EOF", "EOF\ngive -l: EOF"},
	} {
		if got := c.err.Error(); got != c.text {
			t.Errorf("got %q, want %q", got, c.text)
		}
		if got := Reword(c.err, flags); got != c.reworded {
			t.Errorf("reworded to %q, want %q", got, c.reworded)
		}
		if !errors.Is(c.err, io.EOF) {
			t.Errorf("%q has lost its cause", c.err)
		}
	}
}
