// Package clusterlink is the handshake by which a router or a Go client turns a connection
// into a link to one member of a cluster. On a link, a member that is wholly in doubt refuses
// every command, so that the caller can try another holder. If only a key's range is in
// doubt, a read misses, and a write that needs the old value is refused.
//
// The handshake names the member's boot, the number that identifies one run of its process.
// A member that has restarted since, and so lost its items, refuses the link.
package clusterlink

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/feed"
)

// againPause is the wait before a sync is asked for again, after feed.Again.
const againPause = 20 * time.Millisecond

// Ask sends a command to the member and returns its one line of reply. It has to bound its own wait.
type Ask func(command string) (reply string, err error)

// A RefusalError says that the member answered something other than OK.
type RefusalError struct {
	Reply string
}

func (e *RefusalError) Error() string { return fmt.Sprintf("the node answered %+.60q", e.Reply) }

// Open makes the connection a link.
func Open(ask Ask, boot uint64) error {
	return ExpectOK(ask(fmt.Sprintf("cluster link %d", boot)))
}

// Sync makes the connection a link, and waits until the member has all that its peers have
// written. A caller that has sent the member's keys elsewhere must sync before using it again.
//
// The member answers feed.Again if it sees fewer live members than the caller does. One of
// the two is then behind, so Sync counts the members afresh and asks again, until ctx ends.
func Sync(ctx context.Context, ask Ask, boot uint64, liveMembers func() int32) error {
	for {
		reply, err := ask(fmt.Sprintf("cluster link %d sync %d", boot, liveMembers()))
		if err != nil || reply != feed.Again || ctx.Err() != nil {
			return ExpectOK(reply, err)
		}
		time.Sleep(againPause)
	}
}

// AppendDeadline appends the command that gives a link a deadline, after which the member carries
// out no change from it. The times are on any monotonic clock that the caller keeps to.
func AppendDeadline(out []byte, now, until time.Duration) []byte {
	out = strconv.AppendInt(append(out, "cluster lease "...), now.Microseconds(), 10)
	return strconv.AppendInt(append(out, ' '), until.Microseconds(), 10)
}

// ExpectOK takes the results of an [Ask], and returns an error unless the reply was OK.
func ExpectOK(reply string, err error) error {
	if err != nil {
		return err
	}
	if reply != "OK" {
		return &RefusalError{Reply: reply}
	}
	return nil
}
