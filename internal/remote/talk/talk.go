// Package talk is a plain, blocking client of the cache port, for the errands
// that are not worth an event loop: logging in, probing, and asking for stats.
package talk

import (
	"bufio"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/heatsink-cache/heatsink/protocol"
)

const (
	maxLineBytes = 64 << 10
	maxStats     = 100_000
)

// TooManyClients is what a server says to a client that is past its limit, before it hangs up.
const TooManyClients = "ERROR Too many open connections"

// WantsTLS is what a port with TLS answers to plain text, before it hangs up.
const WantsTLS = "SERVER_ERROR this port wants TLS"

// Unexpected returns the error for a reply that makes no sense to its reader.
func Unexpected(line string) error { return fmt.Errorf("the server answered %+.100q", line) }

// A Conn has one exchange at a time. After an error it is of no more use.
type Conn struct {
	nc       net.Conn
	in       *bufio.Reader
	timeout  time.Duration // for each exchange; zero leaves the deadline alone
	pipeline protocol.Pipeline
}

// New returns a Conn on nc, which the caller still closes.
func New(nc net.Conn, timeout time.Duration) *Conn {
	return &Conn{nc: nc, in: bufio.NewReaderSize(nc, maxLineBytes), timeout: timeout}
}

func (c *Conn) send(data []byte) error {
	if c.timeout > 0 {
		if err := c.nc.SetDeadline(time.Now().Add(c.timeout)); err != nil {
			return err
		}
	}
	_, err := c.nc.Write(data)
	return err
}

// Ask sends a command and returns the first line of its reply.
func (c *Conn) Ask(command string) (string, error) {
	if err := c.send([]byte(command + "\r\n")); err != nil {
		return "", err
	}
	return c.Line()
}

// Line reads a line, and returns it without its end.
func (c *Conn) Line() (string, error) {
	line, err := c.in.ReadSlice('\n')
	return strings.TrimRight(string(line), "\r\n"), err
}

// Stats returns a group of statistics by name, which is empty if the server has no such group.
func (c *Conn) Stats(group string) (map[string]string, error) {
	stats := map[string]string{}
	line, err := c.Ask(strings.TrimSpace("stats " + group))
	if line == string(protocol.ErrUnknownCommand) {
		return stats, err
	}
	for ; err == nil && line != "END"; line, err = c.Line() {
		stat, ok := strings.CutPrefix(line, "STAT ")
		if !ok || len(stats) == maxStats {
			return nil, Unexpected(line)
		}
		name, value, _ := strings.Cut(stat, " ")
		stats[name] = value
	}
	return stats, err
}

// Do sends requests together and returns their replies.
func (c *Conn) Do(requests ...protocol.Request) ([]protocol.Reply, error) {
	var data []byte
	tickets := make([]protocol.Ticket, len(requests))
	for i := range requests {
		data, tickets[i] = c.pipeline.Append(data, len(data), &requests[i])
	}
	if err := c.send(data); err != nil {
		return nil, err
	}
	replies := make([]protocol.Reply, len(requests))
	var in []byte
	for i := 0; i < len(requests); {
		n, done, err := c.pipeline.Decode(in, &requests[i], tickets[i], &replies[i])
		in = in[n:]
		if done {
			i++
		} else if err == nil {
			in = slices.Grow(in, max(len(in), 1<<10))
			n, err = c.in.Read(in[len(in):cap(in)])
			in = in[:len(in)+n]
		}
		if err != nil {
			return nil, err
		}
	}
	// The END of a last get may still be in the buffer. It needs no further read, because
	// the decoder does not give a value until its END has arrived.
	_, _, err := c.pipeline.Decode(in, nil, protocol.Ticket{}, nil)
	return replies, err
}
