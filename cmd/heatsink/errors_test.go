package main

import (
	"strconv"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/cacheport/option"
	"github.com/heatsink-cache/heatsink/internal/proc"
)

func TestErrorsFromANodeOrARouterNameFlagsAndNoFields(t *testing.T) {
	port, err := proc.FreePort()
	if err != nil {
		t.Fatal(err)
	}
	for want, args := range map[string][]string{
		`--join: "a:b:c" is not a host or host:port`:                {"-p", strconv.Itoa(port), "--join", "a:b:c"},
		`--join: "d:e:f" is not a host or host:port`:                {"router", "--join", "d:e:f"},
		"reading from the same zone needs a zone":                   {"router", "--join", "a:b:c", "--read-from", "zone"},
		"others cannot reach this node at 0.0.0.0; see --advertise": {"-p", strconv.Itoa(port), "--join", proc.Loopback(port), "--advertise", "0.0.0.0"},
	} {
		if got := option.Reword(run(commandOf(append([]string{"heatsink"}, args...))), flagOf); got != want {
			t.Errorf("%q: got %q, want %q", args, got, want)
		}
	}
}
