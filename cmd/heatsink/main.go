// Heatsink is a memcached-compatible cache. Run it with -h for its flags.
package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/pflag"
)

// Exit codes, from sysexits.h as memcached's are.
const (
	exitFailure = 1
	exitUsage   = 64
)

// A usageError is a mistake on the command line.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

func main() {
	err := run(os.Args[1:])
	if err == nil || errors.Is(err, pflag.ErrHelp) {
		return
	}
	if !tellParent(err.Error()) {
		fmt.Fprintln(os.Stderr, "heatsink:", err)
	}
	if errors.As(err, new(usageError)) {
		os.Exit(exitUsage)
	}
	os.Exit(exitFailure)
}

var subcommands = map[string]func(args []string) error{
	"router": runRouter, "locate": runLocate, "status": runStatus, "top": runTop, "demo": runDemo,
}

func run(args []string) error {
	if len(args) > 0 && subcommands[args[0]] != nil {
		return subcommands[args[0]](args[1:])
	}
	return runNode(args)
}
