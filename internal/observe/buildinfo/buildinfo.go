// Package buildinfo names the running build.
package buildinfo

import "runtime/debug"

// Memcached is the version of memcached whose protocol Heatsink speaks. Clients
// parse it, and several fail on any prefix or suffix.
const Memcached = "1.6.45"

// version is set by the linker in a release build.
var version string

// Version returns Heatsink's own version.
func Version() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}

// Named returns the program's name and its version, for where mcrouter gives its own.
func Named() string { return "heatsink " + Version() }
