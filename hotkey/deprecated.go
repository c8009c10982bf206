package hotkey

import "github.com/heatsink-cache/heatsink/internal/hotkey"

// TickInterval is how often a Detector's Tick must be called.
//
// Deprecated: A node finds and promotes its own hot keys. Give it a [Policy].
const TickInterval = hotkey.TickInterval

// Capacity is how many keys a Detector follows.
//
// Deprecated: A node finds and promotes its own hot keys. Give it a [Policy].
const Capacity = hotkey.Capacity

// A Detector is a sketch of the heaviest keys. It is safe for concurrent use.
//
// Deprecated: A node finds and promotes its own hot keys. Give it a [Policy].
type Detector = hotkey.Detector

// NewDetector returns a Detector whose time starts at zero.
//
// Deprecated: A node finds and promotes its own hot keys. Give it a [Policy].
func NewDetector() *Detector { return hotkey.NewDetector() }

// A Sampler passes some of one goroutine's requests to a Detector.
//
// Deprecated: A node finds and promotes its own hot keys. Give it a [Policy].
type Sampler = hotkey.Sampler

// A Rate is a key's traffic in one second.
//
// Deprecated: A node finds and promotes its own hot keys. Give it a [Policy].
type Rate = hotkey.Rate

// MaxKeys is how many keys one Controller promotes at a time.
//
// Deprecated: A node finds and promotes its own hot keys. Give it a [Policy].
const MaxKeys = hotkey.MaxKeys

// A Controller decides which keys have copies. It is not safe for concurrent use.
//
// Deprecated: A node finds and promotes its own hot keys. Give it a [Policy].
type Controller = hotkey.Controller

// NewController returns a Controller for a valid policy. The seed is for jitter.
//
// Deprecated: A node finds and promotes its own hot keys. Give it a [Policy].
func NewController(policy Policy, seed uint64) *Controller { return hotkey.NewController(policy, seed) }

// A Demand is a key's traffic on all nodes together.
//
// Deprecated: A node finds and promotes its own hot keys. Give it a [Policy].
type Demand = hotkey.Demand

// A Decision says how many copies a key is to have, and when their lease ends.
//
// Deprecated: A node finds and promotes its own hot keys. Give it a [Policy].
type Decision = hotkey.Decision

// An Action is what a Decision does.
//
// Deprecated: A node finds and promotes its own hot keys. Give it a [Policy].
type Action = hotkey.Action

// The actions.
//
// Deprecated: A node finds and promotes its own hot keys. Give it a [Policy].
const (
	Promote  = hotkey.Promote
	ScaleOut = hotkey.ScaleOut
	ScaleIn  = hotkey.ScaleIn
	Renew    = hotkey.Renew
	Demote   = hotkey.Demote
)
