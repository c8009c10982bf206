package stream

import (
	"net"
	"sync"
)

// corkBytes is how much is gathered for one system call.
const corkBytes = 160 << 10

var corkBuffers = sync.Pool{New: func() any { return new([corkBytes]byte) }}

// A corkedConn gathers TLS records, each of which would otherwise be a system call and a
// packet of its own. The lock is for the records with which a reader answers its peer.
type corkedConn struct {
	net.Conn
	mu       sync.Mutex
	gathered []byte // nil unless it is corked
}

// corked runs write, and sends what that writes in as few calls as it can.
func (c *corkedConn) corked(write func() error) error {
	buffer := corkBuffers.Get().(*[corkBytes]byte)
	defer corkBuffers.Put(buffer)
	c.mu.Lock()
	c.gathered = buffer[:0]
	c.mu.Unlock()

	err := write()

	c.mu.Lock()
	defer c.mu.Unlock()
	if err == nil {
		err = c.flushLocked()
	}
	c.gathered = nil
	return err
}

func (c *corkedConn) Write(record []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.gathered == nil {
		return c.Conn.Write(record)
	}
	if len(c.gathered)+len(record) > corkBytes {
		if err := c.flushLocked(); err != nil {
			return 0, err
		}
	}
	c.gathered = append(c.gathered, record...)
	return len(record), nil
}

func (c *corkedConn) flushLocked() error {
	_, err := c.Conn.Write(c.gathered)
	c.gathered = c.gathered[:0]
	return err
}
