// Package config describes where a router sends requests, and reads that from
// mcrouter's JSON. A Config is plain data: it opens nothing and never changes.
package config

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

// A Config is a set of routes.
type Config struct {
	// Default takes the keys that have no routing prefix. It is one of Prefixed.
	Default Route
	// Prefixed is sorted by prefix. Aliases share their Route.
	Prefixed []Prefixed
	// Warnings say, a line each, what in the file may not do what its author expects.
	Warnings []string
	// Description is nil unless the routes are from an mcrouter config.
	Description *Description

	// Names are the DNS names that stand for servers, sorted. They have no Addresses, and so no
	// servers, until [Config.WithAddresses].
	Names     []string
	Addresses Addresses
	build     func(Addresses) (*Config, error) // nil if there are no Names
}

// Only returns a Config that has one route.
func Only(route Route) *Config {
	return &Config{Default: route, Prefixed: []Prefixed{{Region: ".", Cluster: ".", Route: route}}}
}

// Prefixed is the route for the keys that start with "/Region/Cluster/".
type Prefixed struct {
	Region, Cluster string
	Route           Route
}

// A Route is a pointer to one of the types below. mcrouter's many handles are
// these few parts with different settings. No list of children is empty.
type Route interface{ route() }

// Server sends to one server.
type Server struct {
	Network           string // "tcp" or "unix"
	Address           string // as configured, not resolved
	TLS               bool
	Timeout           time.Duration // zero leaves it to the router
	KeepRoutingPrefix bool
	Boot              uint64 // of a node in a cluster, and otherwise zero
	At                string // such a node's real address, if Address is a name

	// These replace Timeout, for connecting and for replies, if they are not zero.
	ConnectTimeout, ReplyTimeout time.Duration
}

// Cluster sends to the holders of the key in a Heatsink cluster, in turn.
type Cluster struct {
	View    *topology.View
	Members []*Server // as in View, with nil for those that do not serve
}

// Hash sends to the child that Pick chooses from the key. Pick adds any salt, is
// safe for concurrent use, and does not allocate.
type Hash struct {
	Children []Route
	Pick     func(key []byte) int
}

// Random sends to any one child.
type Random struct{ Children []Route }

// ByPrefix sends to the first policy whose prefix the key has.
type ByPrefix struct {
	Policies []Policy // longest first
	Default  Route
}

// ByOperation sends to the policy that is named after the command, as
// protocol.Request.Command spells it.
type ByOperation struct {
	Policies []Policy
	Default  Route
}

// A Policy is one branch of ByPrefix or ByOperation.
type Policy struct {
	Match string
	Route Route
}

// Failover tries its children in order until one does not fail.
type Failover struct {
	Children []Route
	// These say which failures move each kind of command on. Updates are the commands
	// that carry a value, so incr, decr and touch are among the Others.
	Gets, Updates, Deletes, Others Failures
	// OnMiss moves gets and deletes on after a miss as well.
	OnMiss bool
	// Limit, if it is not nil, bounds the share of requests that move on.
	Limit *FailoverLimit
}

// A FailoverLimit is a token bucket. Each request adds Rate tokens, up to Burst, and each
// failover takes one.
type FailoverLimit struct{ Rate, Burst float64 }

// Failures is a set of ways in which a request can fail.
type Failures uint16

// The failures, with mcrouter's names for them.
const (
	Timeout        Failures = 1 << iota // timeout
	ConnectTimeout                      // connect_timeout
	Unreachable                         // connect_error
	Down                                // tko
	Busy                                // busy
	Broken                              // remote_error: the connection ended before the reply
	ServerError                         // remote_error
	Overloaded                          // local_error: too many requests wait for the server
	Unroutable                          // local_error: the routes gave the request to no server
	AnyFailure     = Timeout | ConnectTimeout | Unreachable | Down | Busy | Broken | ServerError | Overloaded | Unroutable
)

// Fanout sends to all its children.
type Fanout struct {
	Children []Route
	Answer   Answer
}

// Answer says which reply a Fanout gives.
type Answer uint8

// The answers.
const (
	WorstOfAll     Answer = iota // AllSyncRoute
	FirstToWork                  // AllFastestRoute
	FirstChild                   // AllInitialRoute
	NoneOfThem                   // AllAsyncRoute
	Majority                     // AllMajorityRoute
	AnyHit                       // AllSyncRoute with "prefer_hit"
	WorstOfReached               // as WorstOfAll, but a child that gave no answer counts only if none did
)

// WarmUp sends to Cold, and fills Cold's misses from Warm.
type WarmUp struct {
	Cold, Warm Route
	// TTL is for the items that are copied. Without HasTTL they keep Warm's.
	TTL    int64
	HasTTL bool
}

// Shadowed sends to Normal, which answers, and sends a copy to each Shadow that wants it.
type Shadowed struct {
	Normal  Route
	Shadows []*Shadow
}

// ModifyTTL sends to Target with another TTL, if the command sets one.
type ModifyTTL struct {
	Target Route
	TTL    int64
	// OnlyShorten leaves alone a TTL that ends sooner.
	OnlyShorten bool
}

// ModifyKey sends to Target under another key.
type ModifyKey struct {
	Target Route
	// AppendKey appends the new key, given the old one's routing prefix and the rest of it.
	AppendKey func(dst, routingPrefix, rest []byte) []byte
	// With SetsRoutingPrefix, the new key has a routing prefix of RoutingPrefixBytes in place of the old one.
	SetsRoutingPrefix  bool
	RoutingPrefixBytes int
}

// Null misses, and stores nothing.
type Null struct{}

// Error fails. Message is one line of printable ASCII.
type Error struct {
	Message string
	// Final keeps a Failover from trying its next child.
	Final bool
}

// NoRoute takes the keys that a config has no route for.
var NoRoute Route = &Error{Message: "no route for this key"}

// emptyPool returns the route that takes the keys of a pool without servers.
func emptyPool() Route { return &Error{Message: "the pool has no servers"} }

func (*Server) route()      {}
func (*Cluster) route()     {}
func (*Hash) route()        {}
func (*Random) route()      {}
func (*ByPrefix) route()    {}
func (*ByOperation) route() {}
func (*Failover) route()    {}
func (*Fanout) route()      {}
func (*WarmUp) route()      {}
func (*Shadowed) route()    {}
func (*ModifyTTL) route()   {}
func (*ModifyKey) route()   {}
func (*Null) route()        {}
func (*Error) route()       {}
