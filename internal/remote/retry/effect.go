// Package retry has the rules that the router and the Go client share for trying again:
// which commands may be sent a second time, and how long to pause between probes of a
// server that is down. It does no I/O.
package retry

import "github.com/heatsink-cache/heatsink/protocol"

// An Effect is what a command does to its key. It decides which servers can answer the
// command, and whether the command can be sent again when it may already have run.
type Effect uint8

const (
	// ReadOnly is a read that any copy of the key can answer.
	ReadOnly Effect = iota
	// OwnerRead leaves the value alone, but only the key's owner can answer it.
	OwnerRead
	// Repeatable is a write that does no harm if it runs twice, such as a set or a delete.
	Repeatable
	// AtMostOnce is a write whose second run would change the value again, as an incr's
	// would, or would report a conflict with the first, as an add's would.
	AtMostOnce
)

// EffectOf returns the effect of a request with these fields.
func EffectOf(op protocol.Op, mode protocol.Mode, options protocol.Options) Effect {
	switch op {
	case protocol.OpGet:
		return effectOfGet(options)
	case protocol.OpInspect:
		return OwnerRead
	case protocol.OpStore:
		overwrites := mode == protocol.ModeSet || mode == protocol.ModeReplace
		if overwrites && options&protocol.CompareCAS == 0 {
			return Repeatable
		}
		return AtMostOnce
	case protocol.OpCount:
		return AtMostOnce
	default:
		return Repeatable
	}
}

func effectOfGet(options protocol.Options) Effect {
	switch {
	case options&protocol.SetTTL != 0:
		return Repeatable
	case options&(protocol.Vivify|protocol.Recache) != 0:
		return OwnerRead // It may win the right to fill the key, which only the owner grants.
	}
	return ReadOnly
}

// Writes reports whether the command changes its key.
func (e Effect) Writes() bool { return e == Repeatable || e == AtMostOnce }

// MayRetry reports whether a command may be sent again after its server has failed.
// mayHaveRun is false only if the server is known not to have run it.
func (e Effect) MayRetry(mayHaveRun bool) bool { return !mayHaveRun || e != AtMostOnce }
