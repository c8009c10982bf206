package twemproxy

import (
	"fmt"
	"slices"

	"github.com/heatsink-cache/heatsink/ring"
	"github.com/heatsink-cache/heatsink/router/internal/config"
)

// A distribution builds the route that spreads keys over children, which are the routes to servers.
type distribution func(children []config.Route, servers []server, hashing ring.Options) (config.Route, error)

func parseDistribution(name string) (distribution, error) {
	switch name {
	case "ketama":
		return ketama, nil
	case "modula":
		return modula, nil
	case "random":
		return random, nil
	}
	return nil, fmt.Errorf("distribution %q is not supported; use ketama, modula or random", name)
}

func ketama(children []config.Route, servers []server, hashing ring.Options) (config.Route, error) {
	var members []ring.Server
	for _, s := range servers {
		members = append(members, ring.Server{Name: s.name, Weight: s.weight})
	}
	points, err := ring.NewKetama(members, hashing)
	if err != nil {
		return nil, err
	}
	return &config.Hash{Children: children, Pick: points.Pick}, nil
}

// modula gives each server as many slots in a row as its weight, and a key the slot of its hash
// modulo their number. It keeps only each server's last slot, so large weights cost no memory.
func modula(children []config.Route, servers []server, hashing ring.Options) (config.Route, error) {
	var slots uint64
	var lastSlots []uint64
	for _, s := range servers {
		slots += uint64(s.weight)
		lastSlots = append(lastSlots, slots-1)
	}
	pick := func(key []byte) int {
		child, _ := slices.BinarySearch(lastSlots, uint64(hashing.Position(key))%slots)
		return child
	}
	return &config.Hash{Children: children, Pick: pick}, nil
}

// random takes no notice of weights, as in twemproxy.
func random(children []config.Route, _ []server, _ ring.Options) (config.Route, error) {
	return &config.Random{Children: children}, nil
}
