package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"
	"time"
)

const topUsage = `Shows what is wrong, what clients get, the hottest keys and each node's load, until you press q.
Into a pipe, it prints them once.

Usage: heatsink top [ADDR] [flags]    (ADDR is a node or a router, by default 127.0.0.1:11211)
`

func runTop(args []string) error {
	flags := newFlagSet(topUsage)
	interval := time.Second
	asJSON := flags.Bool("json", false, "print one interval as JSON")
	flags.Func("interval", "`time` between updates (default 1s)", setPositiveDuration(&interval))
	fleet, err := parseFleet(flags, args)
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	return fleet.Top(ctx, os.Stdin, os.Stdout, interval, *asJSON)
}
