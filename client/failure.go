package client

import (
	"errors"
	"io"
	"net"
	"strings"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/internal/cluster/feed"
	"github.com/heatsink-cache/heatsink/internal/remote/retry"
	"github.com/heatsink-cache/heatsink/protocol"
)

// An unsentError says that a member of a cluster was never sent the command.
type unsentError struct{ error }

func (e unsentError) Unwrap() error { return e.error }

// An outcome is what an error says of a command and its server.
type outcome uint8

const (
	answered   outcome = iota // the server replied, if only with a miss or an error that any server would give
	notRun                    // the server failed, and did not run it
	mayHaveRun                // the server failed, and may have run it first
)

func outcomeOf(err error) outcome {
	if err == nil || errors.Is(err, memcache.ErrCacheMiss) {
		return answered
	}
	if stale, ok := errors.AsType[*staleError](err); ok && !stale.sent {
		return notRun
	}
	if _, unsent := errors.AsType[unsentError](err); unsent {
		return notRun
	}
	// gomemcache has no type for a server's error, but quotes its text. A key that is quoted
	// in some other error cannot be taken for this text, because keys have no spaces.
	if strings.Contains(err.Error(), string(protocol.ErrNotReady)) {
		return notRun
	}
	if _, broken := errors.AsType[net.Error](err); broken || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return mayHaveRun
	}
	return answered
}

// isAboutOneRange reports whether a member refused a command, and yet can serve other keys.
func isAboutOneRange(err error) bool {
	return strings.Contains(err.Error(), string(feed.ErrCatchingUp))
}

// mayGoOn reports whether a command that ended in err should go to another server.
func mayGoOn(e retry.Effect, err error) bool {
	o := outcomeOf(err)
	return o != answered && e.MayRetry(o == mayHaveRun)
}

// neverRan reports whether a command that failed surely reached no server.
func neverRan(err error) bool {
	dial, isNet := errors.AsType[*net.OpError](err)
	return outcomeOf(err) == notRun || errors.Is(err, memcache.ErrNoServers) || isNet && dial.Op == "dial"
}
