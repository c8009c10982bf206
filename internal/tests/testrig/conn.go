package testrig

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// Conn is a raw client connection. Each read and write has [Timeout] to finish.
type Conn struct {
	tb     testing.TB
	socket net.Conn
	in     *bufio.Reader
}

// Dial connects to addr. The connection is closed when the test ends.
func Dial(tb testing.TB, network, addr string) *Conn {
	tb.Helper()
	socket, err := net.DialTimeout(network, addr, Timeout)
	if err != nil {
		tb.Fatal(err)
	}
	c := &Conn{tb: tb, socket: socket}
	c.in = bufio.NewReader(deadlineReader{socket})
	tb.Cleanup(c.Close)
	return c
}

// deadlineReader gives each read a deadline of its own.
type deadlineReader struct{ socket net.Conn }

func (r deadlineReader) Read(p []byte) (int, error) {
	if err := r.socket.SetReadDeadline(time.Now().Add(Timeout)); err != nil {
		return 0, err
	}
	return r.socket.Read(p)
}

// Read and Write return their errors, for tests that expect one and for other goroutines.
func (c *Conn) Read(p []byte) (int, error) { return c.in.Read(p) }

func (c *Conn) Write(p []byte) (int, error) {
	if err := c.socket.SetWriteDeadline(time.Now().Add(Timeout)); err != nil {
		return 0, err
	}
	return c.socket.Write(p)
}

// Close closes the connection. It may be called more than once.
func (c *Conn) Close() { _ = c.socket.Close() }

// ShrinkBuffers keeps a client that stalls from filling the kernel's memory for sockets, which all tests share.
func (c *Conn) ShrinkBuffers() {
	c.tb.Helper()
	const bufferBytes = 64 << 10
	tcp := c.socket.(*net.TCPConn)
	Must(c.tb, errors.Join(tcp.SetReadBuffer(bufferBytes), tcp.SetWriteBuffer(bufferBytes)))
}

// CloseWrite half-closes the connection.
func (c *Conn) CloseWrite() {
	c.tb.Helper()
	if err := c.socket.(interface{ CloseWrite() error }).CloseWrite(); err != nil {
		c.tb.Fatal(err)
	}
}

// Send writes data.
func (c *Conn) Send(data string) {
	c.tb.Helper()
	if _, err := c.Write([]byte(data)); err != nil {
		c.tb.Fatalf("send %s: %v", Abbreviate(data), err)
	}
}

// Line reads one line and returns it without its CRLF.
func (c *Conn) Line() string {
	c.tb.Helper()
	line, err := c.in.ReadString('\n')
	if err != nil {
		c.tb.Fatalf("read a line: got %s, then %v", Abbreviate(line), err)
	}
	return strings.TrimSuffix(line, "\r\n")
}

// Until reads up to the first line that is last, and returns what came before it.
func (c *Conn) Until(last string) string {
	c.tb.Helper()
	var before strings.Builder
	for {
		line, err := c.in.ReadString('\n')
		if line == last+"\r\n" {
			return before.String()
		}
		before.WriteString(line)
		if err != nil {
			c.tb.Fatalf("read until %q: got %s, then %v", last, Abbreviate(before.String()), err)
		}
	}
}

// Expect reads exactly want, and fails as soon as something else arrives.
func (c *Conn) Expect(want string) {
	c.tb.Helper()
	got := make([]byte, len(want))
	for at := 0; at < len(want); {
		n, err := c.in.Read(got[at:])
		if err != nil || string(got[at:at+n]) != want[at:at+n] {
			c.tb.Fatalf("wrong reply (read error: %v)\n got %s\nwant %s",
				err, Abbreviate(string(got[:at+n])), Abbreviate(want))
		}
		at += n
	}
}

// Exchange sends request and expects reply.
func (c *Conn) Exchange(request, reply string) {
	c.tb.Helper()
	c.Send(request)
	c.Expect(reply)
}

// Ask sends request and returns the first line of the reply.
func (c *Conn) Ask(request string) string {
	c.tb.Helper()
	c.Send(request)
	return c.Line()
}

// ExpectClosed checks that the server closes the connection with nothing more to say.
func (c *Conn) ExpectClosed() {
	c.tb.Helper()
	// Closing with input unread makes the kernel send a reset.
	rest, err := io.ReadAll(c.in)
	if len(rest) > 0 || (err != nil && !errors.Is(err, syscall.ECONNRESET)) {
		c.tb.Fatalf("want a closed connection, got %s (read error: %v)", Abbreviate(string(rest)), err)
	}
}

// Abbreviate quotes data for a failure message, leaving out the middle if it is long.
func Abbreviate(data string) string {
	const shown = 300
	if len(data) <= 2*shown {
		return strconv.Quote(data)
	}
	return fmt.Sprintf("%q ...%d bytes... %q", data[:shown], len(data)-2*shown, data[len(data)-shown:])
}
