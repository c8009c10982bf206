package main

import (
	"net"

	"github.com/spf13/pflag"

	"github.com/heatsink-cache/heatsink/bench/internal/ceiling"
	"github.com/heatsink-cache/heatsink/internal/proc"
)

// ceilingCommand is the hidden subcommand with which the benchmark runs itself
// as the responder that stores nothing.
const ceilingCommand = "serve-ceiling"

func serveCeiling(args []string) error {
	flags := pflag.NewFlagSet(ceilingCommand, pflag.ContinueOnError)
	flags.ParseErrorsAllowlist.UnknownFlags = true // it is started like any other server
	port := flags.IntP("port", "p", 0, "")
	if err := flags.Parse(args); err != nil {
		return err
	}
	listener, err := net.Listen("tcp", proc.Loopback(*port))
	if err != nil {
		return err
	}
	return ceiling.Serve(listener)
}
