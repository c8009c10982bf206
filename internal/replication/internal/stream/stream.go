// Package stream is the connection between two nodes: TLS 1.3 under the cluster's
// secret, a preface, then frames one way and acknowledgements the other.
//
//	dialler:  preface (JSON frame), then frames
//	listener: verdict (JSON frame), then 8-byte offsets
//
// A frame is its length in 4 bytes and then its content. Numbers are little-endian.
package stream

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/observe/logging"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/engine"
)

// Versions are those of the stream's format that this build speaks, oldest first.
var Versions = []int{engine.LegacyVersion, engine.Version}

const (
	// maxFrameBytes has room for the largest value that a store can hold.
	maxFrameBytes   = 1<<30 + 1<<20
	maxPrefaceBytes = 1 << 20
	// HandshakeTimeout covers connecting, TLS and the preface.
	HandshakeTimeout = 2 * time.Second
)

// A Preface opens a connection. Without a Hello it only asks whether the two
// nodes could be in one cluster.
type Preface struct {
	Versions []int         `json:"versions"`
	Copies   int           `json:"copies"`
	Name     string        `json:"name,omitempty"` // the dialler's, on the ring
	Gossip   string        `json:"gossip"`         // the dialler's cluster port
	Hello    *engine.Hello `json:"hello,omitempty"`
}

// A Verdict answers a Preface.
type Verdict struct {
	Version  int    `json:"version,omitempty"` // the one to speak
	Mismatch string `json:"mismatch,omitempty"`
	Later    bool   `json:"later,omitempty"` // gossip has not introduced the two yet
}

// A MismatchError means that two nodes cannot be in one cluster as they are set up.
type MismatchError string

func (e MismatchError) Error() string { return string(e) }

// ErrNameTaken is the refusal of a node whose name a live member has. Its text is part of the format.
const ErrNameTaken MismatchError = "a running member at another address has the same name"

// ErrLater means that the peer does not know this node yet.
var ErrLater = errors.New("the peer does not know this node yet")

// Judge returns the verdict on a preface of a node that keeps so many copies.
func (p *Preface) Judge(copies int) Verdict {
	if p.Copies != copies {
		return Verdict{Mismatch: fmt.Sprintf("the nodes disagree on --copies: %d and %d (Cluster.Copies in Go)", p.Copies, copies)}
	}
	for _, version := range slices.Backward(Versions) {
		if slices.Contains(p.Versions, version) {
			return Verdict{Version: version}
		}
	}
	return Verdict{Mismatch: fmt.Sprintf("the nodes have no version of the replication stream in common: %v and %v", p.Versions, Versions)}
}

// A Conn is one end of a stream. One goroutine may read it while another writes.
type Conn struct {
	// Version is that of the format which the two ends have agreed on.
	Version int

	raw  *corkedConn
	tls  *tls.Conn
	size [4]byte
}

func newConn(raw net.Conn, side func(net.Conn, *tls.Config) *tls.Conn, key *Key) *Conn {
	corked := &corkedConn{Conn: raw}
	return &Conn{raw: corked, tls: side(corked, key.config)}
}

// Dial opens a stream.
func Dial(ctx context.Context, addr string, key *Key, preface Preface) (*Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, HandshakeTimeout)
	defer cancel()
	raw, err := connectTCP(ctx, addr)
	if err != nil {
		return nil, err
	}
	c := newConn(raw, tls.Client, key)
	stop := context.AfterFunc(ctx, c.Close)
	var verdict Verdict
	preface.Versions = Versions
	err = writeJSON(c, preface)
	if err == nil {
		err = readJSON(c, &verdict)
	}
	switch {
	case !stop() || err != nil:
		err = cmp.Or(ctx.Err(), err)
	case verdict.Mismatch != "":
		err = MismatchError(logging.Printable(verdict.Mismatch))
	case verdict.Later:
		err = ErrLater
	case !slices.Contains(Versions, verdict.Version):
		err = MismatchError(fmt.Sprintf("the peer chose version %d of the replication stream, which was not offered", verdict.Version))
	default:
		c.Version = verdict.Version
		return c, nil
	}
	c.Close()
	return nil, err
}

// Accept reads the preface from a connection, for the caller to Answer.
func Accept(raw net.Conn, key *Key) (*Conn, Preface, error) {
	c := newConn(raw, tls.Server, key)
	var preface Preface
	err := raw.SetDeadline(time.Now().Add(HandshakeTimeout))
	if err == nil {
		err = readJSON(c, &preface)
	}
	return c, preface, explain(err)
}

// Answer gives the verdict.
func (c *Conn) Answer(verdict Verdict) error {
	return errors.Join(writeJSON(c, verdict), c.raw.SetDeadline(time.Time{}))
}

// Close ends the stream at once, on any goroutine.
func (c *Conn) Close() { _ = c.raw.Close() }

func writeJSON[T Preface | Verdict](c *Conn, body T) error {
	encoded, err := json.Marshal(body)
	if err != nil {
		return err
	}
	return c.Write(AppendFrame(nil, func(dst []byte) []byte { return append(dst, encoded...) }))
}

func readJSON[T Preface | Verdict](c *Conn, body *T) error {
	size, err := readSize(c.tls, &c.size, maxPrefaceBytes)
	if err != nil {
		return err
	}
	frame, err := c.Read(nil, size)
	if err != nil {
		return err
	}
	return json.Unmarshal(frame, body)
}

// AppendFrame frames what fill appends.
func AppendFrame(dst []byte, fill func([]byte) []byte) []byte {
	start := len(dst)
	dst = fill(append(dst, 0, 0, 0, 0))
	binary.LittleEndian.PutUint32(dst[start:], uint32(len(dst)-start-4))
	return dst
}

func readSize(r io.Reader, space *[4]byte, limit int) (int, error) {
	if _, err := io.ReadFull(r, space[:]); err != nil {
		return 0, err
	}
	size := int(binary.LittleEndian.Uint32(space[:]))
	if size > limit {
		return 0, fmt.Errorf("a frame of %d bytes is too large", size)
	}
	return size, nil
}

// readContent reads a frame's content into space, which grows only as bytes arrive.
func readContent(r io.Reader, space []byte, size int) ([]byte, error) {
	const step = 2 << 20
	for space = space[:0]; len(space) < size; {
		from, more := len(space), min(size-len(space), step)
		space = slices.Grow(space, more)[:from+more]
		if _, err := io.ReadFull(r, space[from:]); err != nil {
			return nil, err
		}
	}
	return space, nil
}

// Write sends whole frames.
func (c *Conn) Write(frames []byte) error {
	const recordBytes = 16 << 10
	write := func() error {
		_, err := c.tls.Write(frames)
		return err
	}
	// A handshake waits for answers, so its records must not be held back.
	if len(frames) <= recordBytes || c.Version == 0 {
		return write()
	}
	return c.raw.corked(write)
}

// NextSize waits for the next frame, and returns the size for the Read that must follow.
func (c *Conn) NextSize() (int, error) { return readSize(c.tls, &c.size, maxFrameBytes) }

// Read returns a frame's content, in space if that is large enough.
func (c *Conn) Read(space []byte, size int) ([]byte, error) { return readContent(c.tls, space, size) }

// Ack acknowledges the batches up to an offset.
func (c *Conn) Ack(offset uint64) error {
	return c.Write(binary.LittleEndian.AppendUint64(nil, offset))
}

// ReadAck waits for an acknowledgement.
func (c *Conn) ReadAck() (uint64, error) {
	var offset [8]byte
	_, err := io.ReadFull(c.tls, offset[:])
	return binary.LittleEndian.Uint64(offset[:]), err
}
