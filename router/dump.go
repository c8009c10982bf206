package router

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/remote/talk"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/ring"
	"github.com/heatsink-cache/heatsink/router/internal/backend"
)

const (
	maxDumps = 4
	// dumpChunkBytes are passed to the client's loop at a time, and at most one chunk waits there.
	dumpChunkBytes = 32 << 10
	// dumpStallTimeout ends a dump whose server sends nothing, or whose client reads nothing.
	dumpStallTimeout = 30 * time.Second
	// memcached refuses a dump while its own crawler is at work, which is usually soon over.
	dumpBusyPause = 100 * time.Millisecond
	maxDumpTries  = 50
)

var (
	errTooManyDumps  = fmt.Errorf("%d dumps are already under way", maxDumps)
	errNoNodes       = errors.New("no node of the cluster is serving")
	errServerIsDown  = errors.New("it is down")
	errClientStalled = errors.New("the client stopped reading")
)

// A dump passes on the keys of each server in turn. A goroutine reads them, and the client's
// loop takes them as fast as the client does.
type dump struct {
	router  *Router
	table   *table
	format  *dumpFormat
	command string
	cancel  context.CancelFunc
	wake    func()

	unsent []byte      // belongs to the goroutine
	chunks chan []byte // is closed at the end, after ending and outcome are set

	ending  []byte
	outcome frontend.Progress
}

func (r *Router) dumpCommand(format *dumpFormat) frontend.Command {
	run := func(s *frontend.Session, args []string) protocol.Reply {
		ctx, cancel := context.WithCancel(r.ctx)
		d := &dump{
			router: r, table: r.table.Load(), format: format, command: format.name + " " + strings.Join(args, " "),
			cancel: cancel, wake: s.Pump, chunks: make(chan []byte, 1),
		}
		s.Stream(d)
		r.background.Go(func() {
			defer cancel()
			d.finish(ctx, d.copyAll(ctx))
		})
		return protocol.Reply{}
	}
	return frontend.Command{Usage: format.name + " " + format.arguments, Run: run}
}

// Next implements frontend.Stream.
func (d *dump) Next(out []byte) ([]byte, frontend.Progress) {
	select {
	case chunk, isOpen := <-d.chunks:
		if !isOpen {
			return append(out, d.ending...), d.outcome
		}
		return append(out, chunk...), frontend.Continuing
	default:
		return out, frontend.Pausing
	}
}

// Close implements frontend.Stream.
func (d *dump) Close() { d.cancel() }

func (d *dump) finish(ctx context.Context, err error) {
	lastLine := d.format.lastLine
	d.outcome = frontend.Finished
	var mistake protocol.Error
	if errors.As(err, &mistake) {
		lastLine = string(mistake)
	} else if err != nil {
		lastLine = "SERVER_ERROR the dump is incomplete: " + err.Error()
		// Tools read on until they see the last line, so only hanging up makes them stop.
		d.outcome = frontend.Aborted
		if ctx.Err() == nil {
			d.router.log.Warn("a dump is incomplete", zap.Error(err))
		}
	}
	d.ending = fmt.Appendf(d.unsent, "%s\r\n", lastLine)
	close(d.chunks)
	d.wake()
}

func (d *dump) copyAll(ctx context.Context) error {
	defer d.router.dumps.Add(-1)
	if d.router.dumps.Add(1) > maxDumps {
		return errTooManyDumps
	}
	if d.table.cluster != nil && len(d.table.servers) == 0 {
		return errNoNodes
	}
	for _, server := range d.table.answering {
		if err := d.copyFrom(ctx, server); err != nil {
			return fmt.Errorf("%s: %w", server.Address.Address, err)
		}
	}
	return nil
}

func (d *dump) copyFrom(ctx context.Context, server *backend.Server) error {
	if server.IsDown() {
		return errServerIsDown
	}
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	nc, err := d.router.dialForErrand(ctx, server)
	if err != nil {
		return err
	}
	conn := talk.New(nc, dumpStallTimeout)
	line, err := d.begin(conn)
	for err == nil && line != d.format.lastLine {
		if err := d.pass(ctx, server, line); err != nil {
			return err
		}
		if err := nc.SetDeadline(time.Now().Add(dumpStallTimeout)); err != nil {
			return err
		}
		line, err = conn.Line()
	}
	return err
}

// begin sends the command, and returns the first line of the list. A protocol.Error is a
// refusal that the client expects to see as it is.
func (d *dump) begin(conn *talk.Conn) (string, error) {
	line, err := conn.Ask(d.command)
	for tries := 1; err == nil && strings.HasPrefix(line, "BUSY") && tries < maxDumpTries; tries++ {
		time.Sleep(dumpBusyPause)
		line, err = conn.Ask(d.command)
	}
	switch {
	case err != nil:
		return "", err
	case line == "OK": // Newer versions of memcached start with this.
		return conn.Line()
	case d.format.passesClientErrors && strings.HasPrefix(line, "CLIENT_ERROR "):
		return "", protocol.Error(line)
	}
	return line, nil
}

// pass sends one item's line on its way to the client.
func (d *dump) pass(ctx context.Context, server *backend.Server, line string) error {
	key, isItem := d.format.keyOf(line)
	if !isItem {
		return talk.Unexpected(line)
	}
	if d.table.isSpareCopy(key, server) {
		return nil
	}
	d.unsent = append(d.unsent, line...)
	d.unsent = append(d.unsent, d.format.lineEnd...)
	if len(d.unsent) < dumpChunkBytes {
		return nil
	}
	select {
	case d.chunks <- d.unsent:
		d.unsent = nil
		d.wake()
		return nil
	case <-time.After(dumpStallTimeout):
		return errClientStalled
	case <-ctx.Done():
		return ctx.Err()
	}
}

// isSpareCopy reports whether server is in a cluster that reads key from another member.
func (t *table) isSpareCopy(key []byte, server *backend.Server) bool {
	if t.cluster == nil {
		return false
	}
	holders := t.cluster.View.Servers(nil, ring.Position(key))
	return len(holders) > 0 && t.backends[t.cluster.Members[holders[0]]] != server
}
