package router

import (
	"net"
	"time"
)

// McrouterOptions are the settings that mcrouter has flags for. The zero value changes nothing.
type McrouterOptions struct {
	// Exact reads a config as mcrouter does even where that moves keys: a salt or a hash
	// function is ignored in the places where mcrouter ignores it.
	Exact bool
	// SendInvalidRouteToDefault strips a routing prefix that the config does not have, and takes
	// the default route. Otherwise the request fails.
	SendInvalidRouteToDefault bool
	// ConfigParams are constants for the config's macros.
	ConfigParams map[string]string

	// These replace Options.Timeout for a pool, by how its region and cluster compare with RoutePrefix.
	CrossRegionTimeout, CrossClusterTimeout, WithinClusterTimeout time.Duration

	// The pause between probes of a server that is down doubles from the first of these to the
	// second. The defaults are 20 ms and 1 s.
	FirstProbePause, MaxProbePause time.Duration
	// KeepAlive is for the connections to servers, if it is enabled.
	KeepAlive net.KeepAliveConfig
}
