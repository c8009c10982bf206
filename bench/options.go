package main

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"
)

const (
	minDuration = 100 * time.Millisecond // CPU time is counted in steps of 10 ms
	maxDuration = time.Minute
)

type options struct {
	suites []suite
	// rounds and duration, when zero, leave the choice to each suite.
	rounds   int
	duration time.Duration
	rows     *regexp.Regexp

	heatsinkPath, memcachedPath, pogocachePath string
	tracePaths                                 []string
	chartDir, fileDir                          string
}

func parseOptions(args []string) (options, error) {
	var o options
	flags := pflag.NewFlagSet("bench", pflag.ExitOnError)
	flags.SortFlags = false
	flags.IntVar(&o.rounds, "rounds", 0, "runs of each server on each timed row (default: the suite's own)")
	flags.DurationVar(&o.duration, "duration", 0, "length of a timed run (default: the suite's own)")
	rows := flags.String("rows", "", "run only the rows whose names match this `regexp`")
	flags.StringArrayVar(&o.tracePaths, "trace", nil, "a `file` for hitratio: xz of big-endian 32-bit keys (repeatable)")
	flags.StringVar(&o.chartDir, "charts", "", "write the SVG charts of speed and hotkeys into this `directory`")
	flags.StringVar(&o.fileDir, "dir", "", "the `directory` for the files of restart and flash (default: a temporary one)")
	flags.StringVar(&o.heatsinkPath, "heatsink", "", "the heatsink `binary` (default: build it)")
	flags.StringVar(&o.memcachedPath, "memcached", "memcached", "the memcached `binary`")
	flags.StringVar(&o.pogocachePath, "pogocache", "", "a pogocache `binary`, as a further rival in speed and stalled")
	flags.Usage = func() { printUsage(flags) }
	err := flags.Parse(args)
	if err != nil {
		return o, err
	}
	o.rows, err = regexp.Compile(*rows)
	if err != nil {
		return o, fmt.Errorf("--rows: %w", err)
	}
	o.suites, err = findSuites(flags.Args())
	if err != nil {
		return o, err
	}
	return o, o.validate()
}

func findSuites(names []string) ([]suite, error) {
	if len(names) == 0 {
		names = defaultSuites
	}
	var found []suite
	for _, name := range names {
		i := slices.IndexFunc(suites, func(s suite) bool { return s.name == name })
		if i < 0 {
			return nil, fmt.Errorf("there is no suite %q; --help lists them", name)
		}
		found = append(found, suites[i])
	}
	return found, nil
}

func (o options) validate() error {
	switch {
	case o.rounds < 0:
		return errors.New("--rounds must be positive")
	case o.duration != 0 && (o.duration < minDuration || o.duration > maxDuration):
		return fmt.Errorf("--duration must be from %s to %s", minDuration, maxDuration)
	case o.includes("hitratio") != (len(o.tracePaths) > 0):
		return errors.New("the hitratio suite and --trace go together")
	case o.chartDir != "" && !o.includes("speed") && !o.includes("hotkeys"):
		return errors.New("--charts needs the speed or hotkeys suite")
	default:
		return nil
	}
}

func (o options) includes(suiteName string) bool {
	return slices.ContainsFunc(o.suites, func(s suite) bool { return s.name == suiteName })
}

func printUsage(flags *pflag.FlagSet) {
	fmt.Fprintf(os.Stderr, "Usage: go run ./bench [flags] [suite...]\n\nSuites (default: %s):\n",
		strings.Join(defaultSuites, " "))
	for _, s := range suites {
		fmt.Fprintf(os.Stderr, "  %-10s %s\n", s.name, s.summary)
	}
	fmt.Fprintf(os.Stderr, "\nFlags:\n%s", flags.FlagUsages())
}
