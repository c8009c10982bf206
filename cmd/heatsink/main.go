// Heatsink is a memcached-compatible cache. Run it with -h for its flags.
package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/pflag"

	"github.com/heatsink-cache/heatsink/internal/cacheport/option"
)

// Exit codes, from sysexits.h as memcached's are.
const (
	exitFailure = 1
	exitUsage   = 64
)

func main() {
	err := run(os.Args[1:])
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
