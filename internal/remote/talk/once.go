package talk

import (
	"bufio"
	"context"
	"errors"
	"net"
	"os"
)

// AskOnce sends a command whose whole reply is one line, and returns that line. It keeps no
// buffer, so nc can then be handed to another reader. If ctx ends first, it closes nc.
func AskOnce(ctx context.Context, nc net.Conn, command string) (string, error) {
	keepOpen := context.AfterFunc(ctx, func() { _ = nc.Close() })
	conn := &Conn{nc: nc, in: bufio.NewReader(nc)}
	reply, err := conn.Ask(command)
	interrupted := !keepOpen()
	switch {
	case interrupted && errors.Is(ctx.Err(), context.Canceled):
		return "", ctx.Err()
	case interrupted || errors.Is(err, os.ErrDeadlineExceeded):
		return "", timeoutError{}
	}
	return reply, err
}

// A timeoutError is a net.Error that says that the server did not answer in time. A context
// and a socket often have the same deadline, and either may notice first, so it matches
// the errors of both.
type timeoutError struct{}

func (timeoutError) Error() string   { return os.ErrDeadlineExceeded.Error() }
func (timeoutError) Timeout() bool   { return true }
func (timeoutError) Temporary() bool { return true }
func (timeoutError) Unwrap() []error {
	return []error{os.ErrDeadlineExceeded, context.DeadlineExceeded}
}
