// Package replication has the names by which a node was once joined to a cluster.
//
// Programs outside Heatsink do not need it: server.ClusterOptions is the same type as [Options].
// All but Options and its defaults is deprecated. The package goes on working, and gains no new names.
package replication

import "github.com/heatsink-cache/heatsink/internal/replication"

// Options says how a node takes part in a cluster. It is the same type as server.ClusterOptions,
// whose comment lists the fields.
type Options = replication.Options

// The defaults of Options.
const (
	DefaultCopies       = replication.DefaultCopies
	DefaultRepairAfter  = replication.DefaultRepairAfter
	DefaultBacklogBytes = replication.DefaultBacklogBytes
)
