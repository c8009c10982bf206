package verify

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/feed"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/observe/logging"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
	"github.com/heatsink-cache/heatsink/internal/remote/talk"
)

// This file learns which members hold which keys, and says when that is too unsettled to rely on.

const maxFeedLineBytes = 4 << 20

// fetchView returns the cluster as the node at addr sees it. A router has no feed, so for one of
// those it is the view of the first member that answers.
func fetchView(ctx context.Context, dial Dialer, addr string) (*topology.View, error) {
	cluster, err := askForMembers(ctx, dial, addr)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", addr, err)
	}
	if isNode := cluster["self"] != ""; isNode {
		return readFeed(ctx, dial, addr)
	}
	err = fmt.Errorf("%s is not a member of a cluster, nor a router that is in touch with one", addr)
	for _, name := range cluster.Subjects("member:", ":state") {
		prefix := "member:" + name + ":"
		if !topology.State(cluster[prefix+"state"]).Serves() {
			continue
		}
		var view *topology.View
		view, err = readFeed(hostport.WithRealAddress(ctx, cluster[prefix+"at"]), dial, name)
		if err == nil {
			return view, nil
		}
	}
	return nil, err
}

func askForMembers(ctx context.Context, dial Dialer, addr string) (stats.Figures, error) {
	conn, err := dial.open(ctx, addr)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	return talk.New(conn, answerTimeout).Stats("cluster")
}

func readFeed(ctx context.Context, dial Dialer, addr string) (*topology.View, error) {
	message, err := readFirstMessage(ctx, dial, addr)
	if err == nil && message.Topology == nil {
		err = errors.New("the node is still joining")
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", logging.Text(addr), err)
	}
	return topology.NewView(message.Topology.Copies, message.Topology.Members, nil), nil
}

func readFirstMessage(ctx context.Context, dial Dialer, addr string) (feed.Message, error) {
	conn, err := dial.open(ctx, addr)
	if err != nil {
		return feed.Message{}, err
	}
	defer conn.Close()
	if err := conn.SetDeadline(time.Now().Add(answerTimeout)); err != nil {
		return feed.Message{}, err
	}
	if _, err := io.WriteString(conn, feed.Command+"\r\n"); err != nil {
		return feed.Message{}, err
	}
	lines := bufio.NewScanner(conn)
	lines.Buffer(nil, maxFeedLineBytes)
	if !lines.Scan() {
		return feed.Message{}, cmp.Or(lines.Err(), io.EOF)
	}
	return feed.Parse(lines.Bytes())
}

// isOnRing reports whether a member is a holder of some keys.
func isOnRing(m topology.Member) bool { return !m.Hot && m.State != topology.Gone }

func ringOf(view *topology.View) []topology.Member {
	return slices.DeleteFunc(slices.Clone(view.Members), func(m topology.Member) bool { return !isOnRing(m) })
}

// blindSpotsOf says why a comparison of the holders could find nothing wrong, although keys are short.
func blindSpotsOf(view *topology.View) (reasons []string) {
	unfilled := topology.WholeRing()
	hasLostMembers := false
	for i, m := range view.Members {
		if m.State.Serves() {
			unfilled = unfilled.Without(view.RangesOf(i).Without(m.Lacks))
		}
		if m.State == topology.Gone && !m.Hot {
			hasLostMembers = true
		}
	}
	if !unfilled.Empty() {
		reasons = append(reasons, fmt.Sprintf("%.1f%% of keys have no holder that is up and has caught up", max(100*unfilled.Share(), 0.1)))
	}
	if left := len(ringOf(view)); hasLostMembers && left < view.Copies {
		reasons = append(reasons, fmt.Sprintf("too few members are left to hold %d copies", view.Copies))
	}
	return reasons
}

// changesSince gives a reason if keys may have had other holders for part of the check.
func changesSince(ctx context.Context, o Options, before *topology.View) (reasons []string) {
	after, err := fetchView(ctx, o.Dial, o.Addr)
	if err != nil {
		return []string{"the members could not be listed again at the end: " + err.Error()}
	}
	isSameRun := func(a, b topology.Member) bool { return a.Addr == b.Addr && a.Boot == b.Boot }
	if !slices.EqualFunc(ringOf(before), ringOf(after), isSameRun) {
		return []string{"a member joined, restarted or went during the check"}
	}
	return nil
}
