package feed

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/hotset"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
)

// A subscription is the feed from one node.
type subscription struct {
	addr          string
	conn          net.Conn
	lines         *bufio.Scanner
	view, earlier *topology.View
	hot           []topology.Promotion // from the latest line
	unwatch       func() bool
}

// subscribe returns once the node has sent a topology.
func (f *Follower) subscribe(ctx context.Context, addr string) (*subscription, error) {
	dialling, cancel := context.WithTimeout(ctx, silenceLimit)
	defer cancel()
	if f.view != nil {
		if member := f.view.Index(addr); member >= 0 {
			dialling = hostport.WithRealAddress(dialling, f.view.Members[member].At)
		}
	}
	conn, err := f.Dial(dialling, addr)
	if err != nil {
		return nil, err
	}
	s := &subscription{addr: addr, conn: conn, lines: bufio.NewScanner(conn), earlier: f.view}
	s.unwatch = context.AfterFunc(ctx, func() { _ = conn.Close() })
	s.lines.Buffer(nil, maxLineBytes)
	_, err = conn.Write([]byte(Command + "\r\n"))
	if err == nil {
		err = s.read()
	}
	if err == nil && s.view == nil {
		err = errors.New("the node is still joining")
	}
	if err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func (s *subscription) close() {
	s.unwatch()
	_ = s.conn.Close()
}

func (s *subscription) read() error {
	if err := s.conn.SetDeadline(time.Now().Add(silenceLimit)); err != nil {
		return err
	}
	if !s.lines.Scan() {
		return cmp.Or(s.lines.Err(), io.EOF)
	}
	message, err := Parse(s.lines.Bytes())
	s.hot = message.Hot
	if t := message.Topology; t != nil && err == nil {
		s.view = topology.NewView(t.Copies, t.Members, cmp.Or(s.view, s.earlier))
	}
	return err
}

func (s *subscription) ping(ctx context.Context, hot *hotset.Set) {
	ticker := time.NewTicker(pingInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			lines := []byte("\n")
			for crowds := range slices.Chunk(hot.Absorbed(), MaxKeysPerLine) {
				lines = append(lines, Message{Absorbed: crowds}.Line()...)
			}
			_, _ = s.conn.Write(lines) // If this fails, so does the next read.
		}
	}
}
