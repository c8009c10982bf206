package main

import (
	"context"
	"errors"
	"io"
	"math"
	"os"
	"os/signal"
	"syscall"
	"time"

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
	signal.Ignore(syscall.SIGTTIN)
	return demo.Run(ctx, options, patientInput{os.Stdin}, os.Stdout)
}

// patientInput is standard input for a job that may be in the background. Reading the terminal
// there would stop the job. With SIGTTIN ignored the read fails instead, and is tried again later.
type patientInput struct{ io.Reader }

func (in patientInput) Read(p []byte) (int, error) {
	for {
		n, err := in.Reader.Read(p)
		if !errors.Is(err, syscall.EIO) {
			return n, err
		}
		time.Sleep(500 * time.Millisecond)
	}
}
