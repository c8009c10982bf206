package main

import (
	"fmt"

	"github.com/heatsink-cache/heatsink/router"
)

const locateUsage = `Prints the servers that a router would use for a key, the first choice first.

Usage: heatsink locate KEY --join ADDR
       heatsink locate KEY --servers ADDR,...
       heatsink locate KEY -f MCROUTER.json
       heatsink locate KEY -f NUTCRACKER.yml [--pool NAME]
`

func runLocate(args []string) error {
	var options router.Options
	flags := newFlagSet(locateUsage)
	flags.operands = 1
	addRouteFlags(flags, &options)
	command := flags.String("command", "get", "the `command` whose route to follow")
	if err := flags.parse(args); err != nil {
		return err
	}
	servers, err := options.Locate(*command, flags.Arg(0))
	for _, server := range servers {
		fmt.Println(server)
	}
	return err
}
