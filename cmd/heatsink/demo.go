package main

import (
	"context"
	"math"
	"os"
	"os/signal"
	"syscall"

	"github.com/heatsink-cache/heatsink/cmd/heatsink/internal/demo"
)

const demoUsage = `Runs three nodes, a hot tier, a router and the dashboard on loopback, with traffic.
It stages a flash crowd and then a node's death, and stops everything at Ctrl-C.

Usage: heatsink demo [flags]
`

func runDemo(args []string) error {
	var options demo.Options
	flags := newFlagSet(demoUsage)
	flags.VarP(bounded{&options.Port, 1, math.MaxUint16}, "port", "p", "the router's port (default 11211, or any if that is taken)")
	flags.Var(bounded{&options.HTTPPort, 1, math.MaxUint16}, "http-port", "the dashboard's port (default 8211, or any if that is taken)")
	flags.BoolVar(&options.Manual, "manual", false, "stage nothing until you type it")
	if err := flags.parse(args); err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	return demo.Run(ctx, options, os.Stdin, os.Stdout)
}
