package tally

import (
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/router/internal/config"
)

// A Result is how a request to a server ended.
type Result uint8

// The results, in the order in which mcrouter lists them. Those from Timeout on are errors.
const (
	Deleted Result = iota
	Touched
	Found
	NotFound
	NotStored
	OK
	Stored
	Exists
	Timeout
	ConnectTimeout
	ConnectError
	Busy
	Down
	ClientError
	LocalError
	RemoteError
	ResultCount
)

var resultNames = [ResultCount]string{
	Deleted: "deleted", Touched: "touched", Found: "found", NotFound: "notfound", NotStored: "notstored",
	OK: "ok", Stored: "stored", Exists: "exists", Timeout: "timeout", ConnectTimeout: "connect_timeout",
	ConnectError: "connect_error", Busy: "busy", Down: "tko", ClientError: "client_error",
	LocalError: "local_error", RemoteError: "remote_error",
}

// String returns mcrouter's name for the result.
func (r Result) String() string { return resultNames[r] }

// IsError reports whether the request failed.
func (r Result) IsError() bool { return r >= Timeout }

// ResultOf returns the result of a request that has failed, or else has a reply.
func ResultOf(r *protocol.Request, reply *protocol.Reply, failure config.Failures) Result {
	switch {
	case failure != 0:
		return failureResult(failure)
	case reply.Err == protocol.ErrTooLarge:
		return RemoteError
	case reply.Err != "":
		return ClientError
	case reply.Status == protocol.NotFound:
		return NotFound
	case reply.Status == protocol.NotStored:
		return NotStored
	case reply.Status == protocol.Exists:
		return Exists
	}
	switch r.Op {
	case protocol.OpGet, protocol.OpInspect:
		return Found
	case protocol.OpStore, protocol.OpCount:
		return Stored
	case protocol.OpDelete:
		return Deleted
	case protocol.OpTouch:
		return Touched
	default:
		return OK
	}
}

func failureResult(failure config.Failures) Result {
	switch failure {
	case config.Timeout:
		return Timeout
	case config.ConnectTimeout:
		return ConnectTimeout
	case config.Unreachable:
		return ConnectError
	case config.Down:
		return Down
	case config.Busy:
		return Busy
	case config.Broken, config.ServerError:
		return RemoteError
	default:
		return LocalError
	}
}
