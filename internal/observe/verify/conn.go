package verify

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"net"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/listing"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/internal/remote/talk"
	"github.com/heatsink-cache/heatsink/protocol"
)

const (
	// answerTimeout is generous, because one late answer spoils a check that may have taken an hour.
	answerTimeout = 10 * time.Second
	maxLineBytes  = 16 << 10
)

var (
	errTooOld    = errors.New("it is too old to list its keys, so upgrade it")
	errForbidden = errors.New("it was started with -X, which forbids listing its keys")
)

func (dial Dialer) open(ctx context.Context, addr string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	return dial(ctx, addr)
}

// A conn speaks the commands of package listing. After an error it is of no more use.
type conn struct {
	socket   net.Conn
	in       *bufio.Reader
	talk     *talk.Conn // shares the socket, which is safe because each reply is read to its end
	question []byte
}

func newConn(socket net.Conn) *conn {
	return &conn{
		socket: socket,
		in:     bufio.NewReaderSize(patientReader{socket}, maxLineBytes),
		talk:   talk.New(socket, answerTimeout),
	}
}

// A patientReader gives each read its own timeout, so a long reply may take as long as it needs.
type patientReader struct{ socket net.Conn }

func (r patientReader) Read(p []byte) (int, error) {
	if err := r.socket.SetReadDeadline(time.Now().Add(answerTimeout)); err != nil {
		return 0, err
	}
	return r.socket.Read(p)
}

func (c *conn) close() { _ = c.socket.Close() }

func (c *conn) send(command []byte) error {
	if err := c.socket.SetWriteDeadline(time.Now().Add(answerTimeout)); err != nil {
		return err
	}
	_, err := c.socket.Write(command)
	return err
}

// line returns the next line without its end. It is valid until the next call.
func (c *conn) line() ([]byte, error) {
	line, err := c.in.ReadSlice('\n')
	return bytes.TrimRight(line, "\r\n"), err
}

func (c *conn) stats(group string) (stats.Figures, error) { return c.talk.Stats(group) }

// askVersions appends the copies of as many of the first keys as one command can ask about.
func (c *conn) askVersions(copies []listing.Copy, keys [][]byte) (_ []listing.Copy, evicted uint64, err error) {
	var asked int
	c.question, asked = listing.AppendQuestion(c.question[:0], keys)
	if err := c.send(c.question); err != nil {
		return nil, 0, err
	}
	for range asked {
		found, err := parseLine(c, listing.ParseCopy)
		if err != nil {
			return nil, 0, err
		}
		copies = append(copies, found)
	}
	evicted, err = parseLine(c, listing.ParseEvicted)
	return copies, evicted, err
}

func parseLine[T listing.Copy | uint64](c *conn, parse func([]byte) (T, error)) (parsed T, err error) {
	line, err := c.line()
	if err != nil {
		return parsed, err
	}
	parsed, err = parse(line)
	if err != nil {
		return parsed, explainRefusal(line)
	}
	return parsed, nil
}

// listKeys calls visit for each item, until that returns false.
func (c *conn) listKeys(visit func(key []byte, listed listing.Copy) (more bool)) error {
	if err := c.send([]byte(listing.KeysCommand + "\r\n")); err != nil {
		return err
	}
	for {
		line, err := c.line()
		if err != nil || string(line) == listing.End {
			return err
		}
		key, listed, err := listing.ParseListed(line)
		if err != nil {
			return explainRefusal(line)
		}
		if !visit(key, listed) {
			return nil
		}
	}
}

func explainRefusal(line []byte) error {
	switch string(line) {
	case string(protocol.ErrUnknownCommand):
		return errTooOld
	case listing.NotAllowed:
		return errForbidden
	}
	return talk.Unexpected(string(line))
}
