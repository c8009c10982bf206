// Heatsink is a memcached-compatible cache. Run it with -h for its flags.
package main

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/heatsink-cache/heatsink/internal/cacheport/option"
)

// Exit codes, from sysexits.h as memcached's are.
const (
	exitFailure = 1
	exitUsage   = 64
)

// exitUnchecked is for verify alone. As with diff, 1 means a difference and 2 means trouble.
const exitUnchecked = 2

func main() {
	err := run(commandOf(os.Args))
	if err == nil || errors.Is(err, pflag.ErrHelp) {
		return
	}
	message := option.Reword(err, flagOf)
	if !tellParent(message) {
		fmt.Fprintln(os.Stderr, "heatsink:", message)
	}
	if errors.As(err, new(usageError)) {
		os.Exit(exitUsage)
	}
	if errors.As(err, new(uncheckedError)) {
		os.Exit(exitUnchecked)
	}
	os.Exit(exitFailure)
}

// Each of these is a subcommand, and also what a link to the binary may be called.
const (
	memcachedName = "memcached"
	mcrouterName  = "mcrouter"
)

var linkNames = []string{memcachedName, mcrouterName}

var subcommands = map[string]func(args []string) error{
	"locate": runLocate, "status": runStatus, "top": runTop, "demo": runDemo, "health": runHealth, "verify": runVerify,
	"router":      func(args []string) error { return runRouter(args, false) },
	mcrouterName:  func(args []string) error { return runRouter(args, true) },
	memcachedName: func(args []string) error { return runNode(args, true) },
}

// commandOf splits a whole command line into its subcommand, which is empty for a node, and the rest.
func commandOf(argv []string) (name string, args []string) {
	switch program := filepath.Base(argv[0]); {
	case slices.Contains(linkNames, program):
		return program, argv[1:]
	case len(argv) > 1 && !strings.HasPrefix(argv[1], "-") && argv[1] != "":
		return argv[1], argv[2:]
	}
	return "", argv[1:]
}

func run(name string, args []string) error {
	switch {
	case name == "":
		return runNode(args, false)
	case subcommands[name] != nil:
		return subcommands[name](args)
	case name == "version":
		return runNode([]string{"--version"}, false)
	case name == "help" && (len(args) == 0 || args[0] == "help" || strings.HasPrefix(args[0], "-")):
		return runNode([]string{"--help"}, false)
	case name == "help":
		return run(args[0], []string{"--help"})
	}
	if _, err := strconv.ParseUint(name, 10, 16); err == nil {
		return usagef("unknown command %q; did you mean -p %s?", name, name)
	}
	names := append(slices.Sorted(maps.Keys(subcommands)), "help", "version")
	if meant := nearest(name, names); meant != "" {
		return usagef("unknown command %+q; did you mean %q?", name, meant)
	}
	return usagef("unknown command %+q (see -h)", name)
}
