package main

import (
	"fmt"

	"github.com/heatsink-cache/heatsink/internal/cacheport/option"
)

// A usageError is a mistake on the command line.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// flagOf has the flag that sets each option. Errors from a node or a router name Go
// fields, which mean nothing to someone who typed a command.
var flagOf = map[option.Name]string{
	option.Listen:        "-l",
	option.HTTPAddr:      "--http",
	option.RestartFile:   "-e",
	option.FlashFiles:    "-o ext_path",
	option.MemoryBytes:   "-m",
	option.MaxValueBytes: "-I",
	option.ClusterJoin:   "--join",
	option.Advertise:     "--advertise",
	option.ClusterPort:   "--cluster-port",
	option.Secret:        "--cluster-secret-file",
	option.Copies:        "--copies",
	option.RepairAfter:   "--repair-after",
	option.BacklogBytes:  "--replication-backlog",
	option.Zone:          "--zone",
	option.RouterJoin:    "--join",
	option.Servers:       "--servers",
	option.ConfigFile:    "-f",
	option.Routers:       "--routers",
}
