package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"os"

	"github.com/heatsink-cache/heatsink/internal/observe/survey"
	"github.com/heatsink-cache/heatsink/router"
)

const statusUsage = `Shows what is wrong, and then a cluster's members or a router's servers.
Its exit status is 1 if the cache cannot serve.

Usage: heatsink status [ADDR] [flags]    (ADDR is 127.0.0.1:11211 by default)
`

func runStatus(args []string) error {
	flags := newFlagSet(statusUsage)
	asJSON := flags.Bool("json", false, "print JSON")
	fleet, err := parseFleet(flags, args)
	if err != nil {
		return err
	}
	cluster, err := fleet.Survey(context.Background())
	if err != nil {
		return err
	}
	if *asJSON {
		err = json.NewEncoder(os.Stdout).Encode(cluster)
	} else {
		err = cluster.WriteStatus(os.Stdout)
	}
	if err == nil && !cluster.CanServe {
		err = errors.New("the cache cannot serve")
	}
	return err
}

// parseFleet reads the command line of a command that looks at a running cluster.
func parseFleet(flags *flagSet, args []string) (*survey.Fleet, error) {
	var options router.Options
	flags.operands = 1
	flags.operandsOptional = true
	addCredentialFlags(flags, &options)
	join := flags.String("join", "", "the same as `ADDR`")
	if err := flags.parse(args); err != nil {
		return nil, err
	}
	addr, err := cacheAddress(cmp.Or(flags.Arg(0), *join))
	if err != nil {
		return nil, err
	}
	dial, err := options.Dialer()
	return &survey.Fleet{Addr: addr, Dial: dial}, err
}
