package netloop

// BacklogBytes is how much unsent output makes a connection Backlogged, unless memory is tight.
// The last value may pass it. A client's further requests then wait until it has read some replies.
const BacklogBytes = 256 << 10

// Output returns the bytes to send, for the caller to append to. Outside
// Receive, follow it with Wake. On a closed Conn the bytes go nowhere.
func (c *Conn) Output() *[]byte {
	if c.out.bytes == nil {
		c.out.bytes = c.loop.outputs.getLargest(2 * BacklogBytes)
	}
	return &c.out.bytes
}

// Grow makes room in Output for a value of size bytes and the words around it. Unlike
// append, it leaves no garbage.
func (c *Conn) Grow(size int) {
	const wordsBytes = 512
	if size > SmallBytes {
		c.Output()
		c.out.makeRoom(c.Unsent()+size+wordsBytes, &c.loop.outputs)
	}
}

// Unsent returns how many bytes at the end of Output have not gone yet.
func (c *Conn) Unsent() int { return len(c.out.pending()) }

// SentBytes returns how much has gone to the socket since the connection was opened.
func (c *Conn) SentBytes() int64 { return c.socket.sentBytes }

func (c *Conn) hasUnsent() bool {
	return c.Unsent() > 0 || c.tls != nil && c.tls.link.sealed.bytes != nil
}

// Backlogged reports whether the Handler should stop producing output, and wait for another turn.
func (c *Conn) Backlogged() bool {
	if c.OutputIsTight() && c.Unsent() >= stepBytes {
		return true
	}
	return c.Unsent()+c.sentDirect >= BacklogBytes
}

func (c *Conn) write(p []byte) (int, error) {
	if c.tls != nil {
		return c.tls.write(p)
	}
	return c.socket.write(p)
}

func (c *Conn) flush() {
	c.sentDirect = 0
	if c.closed || c.out.bytes == nil && c.tls == nil {
		return
	}
	n, err := c.write(c.out.pending())
	c.noteWritten(n)
	c.out.consume(n, &c.loop.outputs)
	if err != nil {
		c.Close(err)
	}
}

func (c *Conn) noteWritten(n int) {
	c.movedBytes += n
	c.loop.bytesWritten.Add(uint64(n))
}
