package dump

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
	"github.com/heatsink-cache/heatsink/router/internal/backend"
)

const (
	// maxDumps may be under way at once. A further one ends as incomplete.
	maxDumps = 4
	// chunkBytes are passed to the client's loop at a time, and at most one chunk waits there.
	chunkBytes = 32 << 10
	// stallTimeout ends a dump whose server sends nothing, or whose client reads nothing.
	stallTimeout = 30 * time.Second
	// memcached refuses a dump while its own crawler is at work, which is usually soon over.
	busyPause = 100 * time.Millisecond
	maxTries  = 50
)

var (
	errTooManyDumps  = fmt.Errorf("%d dumps are already under way", maxDumps)
	errServerIsDown  = errors.New("it is down")
	errClientStalled = errors.New("the client stopped reading")
)

// A dump passes on the keys of each server in turn. A goroutine reads them, and the client's
// loop takes them as fast as the client does.
type dump struct {
	dumper  *Dumper
	fleet   Fleet
	format  *format
	command string
	cancel  context.CancelFunc
	wake    func()

	unsent []byte      // belongs to the goroutine
	chunks chan []byte // is closed at the end, after ending and outcome are set

	ending  []byte
	outcome frontend.Progress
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
			d.dumper.Log.Warn("a dump is incomplete", zap.Error(err))
		}
	}
	d.ending = fmt.Appendf(d.unsent, "%s\r\n", lastLine)
	close(d.chunks)
	d.wake()
}

func (d *dump) copyAll(ctx context.Context) error {
	defer d.dumper.underWay.Add(-1)
	if d.dumper.underWay.Add(1) > maxDumps {
		return errTooManyDumps
	}
	servers, err := d.fleet.Servers()
	if err != nil {
		return err
	}
	for _, server := range servers {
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
	nc, err := server.DialForErrand(ctx)
	if err != nil {
		return err
	}
	conn := talk.New(nc, stallTimeout)
	line, err := d.begin(conn)
	for err == nil && line != d.format.lastLine {
		if err := d.pass(ctx, server, line); err != nil {
			return err
		}
		if err := nc.SetDeadline(time.Now().Add(stallTimeout)); err != nil {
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
	for tries := 1; err == nil && strings.HasPrefix(line, "BUSY") && tries < maxTries; tries++ {
		time.Sleep(busyPause)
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
	if d.fleet.IsSpareCopy(key, server) {
		return nil
	}
	d.unsent = append(d.unsent, line...)
	d.unsent = append(d.unsent, d.format.lineEnd...)
	if len(d.unsent) < chunkBytes {
		return nil
	}
	select {
	case d.chunks <- d.unsent:
		d.unsent = nil
		d.wake()
		return nil
	case <-time.After(stallTimeout):
		return errClientStalled
	case <-ctx.Done():
		return ctx.Err()
	}
}
