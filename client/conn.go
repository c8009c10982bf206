package client

import (
	"errors"
	"net"
	"os"
)

var errClosedWhileIdle = errors.New("closed by the server while idle")

// A staleError says that a connection from the pool failed before any reply came.
type staleError struct {
	cause error
	sent  bool // the server may have run the command
}

func (e *staleError) Error() string { return "heatsink: stale connection: " + e.cause.Error() }
func (e *staleError) Unwrap() error { return e.cause }

// A pooledConn tells a connection that died in the pool from other failures.
// gomemcache hides its pool, but passes these errors on, and reads each reply
// before its next command: a write that follows a read marks a reuse.
type pooledConn struct {
	net.Conn
	probe   *probe
	reused  bool // an earlier command was answered
	replied bool // some of the latest command's reply has come
}

func (c *pooledConn) Write(p []byte) (int, error) {
	if c.replied {
		c.reused = true
		c.replied = false
		// If the connection is found dead before anything is sent, any command can be
		// retried, even an incr. That is how commands survive a server's restart.
		// The look costs one system call a command.
		if c.probe.readable() {
			return 0, &staleError{cause: errClosedWhileIdle}
		}
	}
	n, err := c.Conn.Write(p)
	return n, c.classify(err)
}

func (c *pooledConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	c.replied = c.replied || n > 0
	return n, c.classify(err)
}

func (c *pooledConn) classify(err error) error {
	// A timeout is a slow server more often than a stale connection, and a retry would double the wait.
	if err == nil || !c.reused || c.replied || errors.Is(err, os.ErrDeadlineExceeded) {
		return err
	}
	return &staleError{cause: err, sent: true}
}
