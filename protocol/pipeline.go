package protocol

import (
	"bytes"
	"encoding/base64"
	"errors"
)

// maxJoinedKeys bounds a get line that a Pipeline builds.
const maxJoinedKeys = 256

// ErrGarbled means that a server's bytes are not the reply that was due. Nothing
// more on that connection can be trusted.
var ErrGarbled = errors.New("protocol: garbled reply")

// A Pipeline is the client's side of one connection: it spells Requests of any
// dialect in text or meta, and reads their Replies in the same order. Every
// request is answered, whether or not it is Quiet.
type Pipeline struct {
	tag        uint32
	joinedKeys int // on the get line that was appended last, if that was the last thing
	joinedCAS  bool

	inGet  bool  // a get line's END is still to come
	getErr Error // what ended the latest get line, if not END
}

// A Ticket is what Decode needs to know of how a request was sent.
type Ticket struct {
	tag    uint32 // the opaque of a meta command, by which a reply out of step shows
	joined bool   // the key is on the line of the get before it
}

// Append appends r to out, whose last unsent bytes have not gone yet. Gets that
// follow one another share a line, which servers answer faster.
func (p *Pipeline) Append(out []byte, unsent int, r *Request) ([]byte, Ticket) {
	keys, plainGet := p.joinedKeys, r.Op == OpGet && !r.Has(SetTTL) && !r.needsMeta()
	p.joinedKeys = 0
	switch {
	case plainGet && keys > 0 && keys < maxJoinedKeys && unsent >= 2 && p.joinedCAS == r.Has(WantCAS):
		p.joinedKeys = keys + 1
		return appendLine(append(out[:len(out)-2], ' '), r.Key), Ticket{joined: true}
	case plainGet:
		p.joinedKeys, p.joinedCAS = 1, r.Has(WantCAS)
	case r.needsMeta():
		p.tag = (p.tag + 1) % 100_000
		return appendMetaRequest(out, r, p.tag), Ticket{tag: p.tag}
	}
	return appendTextRequest(out, r), Ticket{}
}

// Interrupt says that the caller has appended a command of its own, which has no reply.
func (p *Pipeline) Interrupt() { p.joinedKeys = 0 }

// needsMeta reports whether the text dialect cannot say r, or answer it in full.
func (r *Request) needsMeta() bool {
	if r.Dialect != Binary || !r.Op.Keyed() {
		return r.Dialect == Meta
	}
	return r.Op != OpGet && r.Op != OpTouch || !fitsOnALine(r.Key)
}

func fitsOnALine(key []byte) bool {
	for _, c := range key {
		if c == ' ' || c == '\n' || c == 0 {
			return false
		}
	}
	return true
}

// CanPipeline reports whether a Pipeline may be given r. A binary client's key can
// be too long in base64, and memcached would then obey its value as commands.
func (r *Request) CanPipeline() bool {
	return base64.StdEncoding.EncodedLen(len(r.Key)) <= MaxKeyBytes || fitsOnALine(r.Key)
}

// Decode reads the reply to r, the oldest request that has none, and reports
// whether it was all there. Either way the caller drops n bytes. The reply's
// Value points into in. With a nil r, Decode checks that nothing unasked has come.
func (p *Pipeline) Decode(in []byte, r *Request, t Ticket, reply *Reply) (n int, done bool, err error) {
	const end = "END\r\n"
	if p.inGet && !t.joined {
		if !bytes.HasPrefix(in, []byte(end)) {
			return 0, false, garbledIf(!bytes.HasPrefix([]byte(end), in))
		}
		n, in, p.inGet = len(end), in[len(end):], false
	}
	if r == nil {
		return n, false, garbledIf(len(in) > 0)
	}
	*reply = Reply{}
	if t.joined && !p.inGet {
		reply.Status, reply.Err = NotFound, p.getErr
		return 0, true, nil
	}
	lineBytes := bytes.IndexByte(in, '\n') + 1
	if lineBytes == 0 {
		return n, false, garbledIf(len(in) > maxLineBytes)
	}
	if lineBytes < 3 || in[lineBytes-2] != '\r' {
		return n, false, ErrGarbled
	}
	answer := answer{line: in[:lineBytes-2], rest: in[lineBytes:], reply: reply, size: lineBytes}
	switch {
	case answer.isError():
		p.inGet, p.getErr = false, reply.Err
	case r.needsMeta():
		answer.readMeta(r, t.tag)
	case r.Op == OpGet || r.Op == OpTouch && r.Dialect == Binary:
		answer.readValue(r)
		if !answer.partial {
			p.inGet, p.getErr = string(answer.line) != "END", ""
		}
	default:
		answer.readText(r)
	}
	if !answer.garbled && r.isHushedByServer() {
		answer.expect("MN\r\n")
	}
	if answer.garbled || answer.partial {
		return n, false, garbledIf(answer.garbled)
	}
	return n + answer.size, true, nil
}

func garbledIf(garbled bool) error {
	if garbled {
		return ErrGarbled
	}
	return nil
}

// CopyTo makes dst a copy of r that keeps its bytes in space, which it returns.
func (r *Request) CopyTo(dst *Request, space []byte) []byte {
	*dst = *r
	space = append(append(append(space[:0], r.Key...), r.opaque...), r.Value...)
	keyEnd, opaqueEnd := len(r.Key), len(r.Key)+len(r.opaque)
	dst.Key, dst.opaque, dst.Value, dst.keySpace = space[:keyEnd], space[keyEnd:opaqueEnd], space[opaqueEnd:], nil
	return space
}

// AskFor sets the meta flags without a token that r's reply is to carry, such as
// "tf". It is for a Request that was not decoded but made.
func (r *Request) AskFor(flags string) {
	r.Dialect, r.returns = Meta, [len(r.returns)]byte{}
	copy(r.returns[:], flags)
}
