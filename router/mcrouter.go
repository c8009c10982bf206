package router

import (
	"net"
	"time"

	"github.com/heatsink-cache/heatsink/router/internal/routing"
)

// McrouterOptions are the settings that mcrouter has flags for. The zero value changes nothing.
type McrouterOptions struct {
	// Exact reads a config as mcrouter does even where that moves keys: a salt or a hash
	// function is ignored in the places where mcrouter ignores it.
	Exact bool
	// SendInvalidRouteToDefault strips a routing prefix that the config does not have, and takes
	// the default route. Otherwise such a key is stored whole, or with Exact the request fails.
	SendInvalidRouteToDefault bool
	// ConfigParams are constants for the config's macros.
	ConfigParams map[string]string

	// These replace Options.Timeout for a pool, by how its region and cluster compare with RoutePrefix.
	CrossRegionTimeout, CrossClusterTimeout, WithinClusterTimeout time.Duration

	// The least pause before each probe of a server that is down doubles from the first of these
	// to the second. By default the first probe is at once, and the pauses stay under a second.
	FirstProbePause, MaxProbePause time.Duration
	// KeepAlive is for the connections to servers, if it is enabled.
	KeepAlive net.KeepAliveConfig
}

func (o *McrouterOptions) unknownPrefix() routing.UnknownPrefix {
	switch {
	case o.SendInvalidRouteToDefault:
		return routing.Strip
	case o.Exact:
		return routing.Refuse
	}
	return routing.KeepWhole
}
