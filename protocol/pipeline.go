package protocol

import (
	"bytes"
	"encoding/base64"
	"errors"
)

// maxJoinedKeys bounds a get line that a Pipeline builds. Further keys go on another line.
const maxJoinedKeys = 256

// ErrGarbled means that a server's bytes are not the reply that was due. Nothing
// more on that connection can be trusted.
var ErrGarbled = errors.New("protocol: garbled reply")

// A Pipeline is the client's side of one connection. It writes Requests of any dialect as
// text or meta commands, and reads their Replies in the same order. Every request gets a
// Reply, whether or not it is Quiet.
type Pipeline struct {
	// NarrowTTLs is for memcached, which refuses or misreads a TTL that does not fit in a signed
	// 32 bits. A later date is then sent as the last that fits, in January 2038.
	NarrowTTLs bool

	tag uint32 // the opaque of the latest meta command
	// If the last thing appended was a get line, joinedKeys is how many keys it has and
	// joinedCAS says whether it is a gets. Otherwise joinedKeys is zero.
	joinedKeys int
	joinedCAS  bool

	inGet  bool  // a get line's END is still to come
	getErr Error // the error that ended the latest get line's reply in place of END
}

// A Ticket is what Decode needs to know of how a request was sent.
type Ticket struct {
	tag    uint32 // a meta command's opaque; a reply with another one is out of step
	joined bool   // the key was added to the line of the get before it
}

// Append appends r to out. unsent is how many bytes at the end of out have not been
// written to the socket yet. Gets that follow one another share a line, which servers
// answer faster.
func (p *Pipeline) Append(out []byte, unsent int, r *Request) ([]byte, Ticket) {
	if p.NarrowTTLs && r.hasWideTTL() {
		narrowed := r.withNarrowTTLs()
		r = &narrowed
	}
	keys := p.joinedKeys
	p.joinedKeys = 0
	plainGet := r.Op == OpGet && !r.Has(SetTTL) && !r.needsMeta()
	// A key joins a get line by overwriting its "\r\n", which must not have been sent.
	lineIsOpen := keys > 0 && keys < maxJoinedKeys && unsent >= 2
	switch {
	case plainGet && lineIsOpen && p.joinedCAS == r.Has(WantCAS):
		p.joinedKeys = keys + 1
		return appendLine(append(out[:len(out)-2], ' '), r.Key), Ticket{joined: true}
	case plainGet:
		p.joinedKeys = 1
		p.joinedCAS = r.Has(WantCAS)
	case r.needsMeta():
		p.tag = (p.tag + 1) % 100_000
		return appendMetaRequest(out, r, p.tag), Ticket{tag: p.tag}
	}
	return appendTextRequest(out, r), Ticket{}
}

// Interrupt tells p that the caller has appended a command of its own, which has no reply.
// The next get then starts a new line.
func (p *Pipeline) Interrupt() { p.joinedKeys = 0 }

// needsMeta reports whether r must be sent as a meta command, because no text command can
// express it or return all that it asks for.
func (r *Request) needsMeta() bool {
	if r.Dialect != Binary || !r.Op.Keyed() {
		return r.Dialect == Meta
	}
	return r.Op != OpGet && r.Op != OpTouch || !fitsOnALine(r.Key)
}

// fitsOnALine reports whether key can be written in a command line without base64.
func fitsOnALine(key []byte) bool {
	for _, c := range key {
		if c == ' ' || c == '\n' || c == 0 {
			return false
		}
	}
	return true
}

// CanPipeline reports whether a Pipeline may be given r. A binary client's key may need
// base64, and be too long once it is encoded. memcached would refuse that line and then
// run the value after it as commands.
func (r *Request) CanPipeline() bool {
	return base64.StdEncoding.EncodedLen(len(r.Key)) <= MaxKeyBytes || fitsOnALine(r.Key)
}

// Decode reads the reply to r, which is the oldest unanswered request, and reports whether
// it was all there. Either way the caller drops n bytes. The reply's Value points into in.
// If the reply is not all there, its Size is that of the value which is arriving, or zero.
// With a nil r, Decode checks that the server has sent nothing that was not asked for.
func (p *Pipeline) Decode(in []byte, r *Request, t Ticket, reply *Reply) (n int, done bool, err error) {
	const end = "END\r\n"
	if r != nil {
		*reply = Reply{}
	}
	// All the keys of the previous get line are answered, so its END comes first.
	if p.inGet && !t.joined {
		if !bytes.HasPrefix(in, []byte(end)) {
			return 0, false, garbledIf(!bytes.HasPrefix([]byte(end), in))
		}
		n = len(end)
		in = in[len(end):]
		p.inGet = false
	}
	if r == nil {
		return n, false, garbledIf(len(in) > 0)
	}
	// The reply to this key's line has already ended, so the key missed or failed with it.
	if t.joined && !p.inGet {
		reply.Status = NotFound
		reply.Err = p.getErr
		return 0, true, nil
	}
	lineBytes := bytes.IndexByte(in, '\n') + 1
	if lineBytes == 0 {
		return n, false, garbledIf(len(in) > maxLineBytes)
	}
	if lineBytes < 3 || in[lineBytes-2] != '\r' {
		return n, false, ErrGarbled
	}
	reader := replyReader{line: in[:lineBytes-2], rest: in[lineBytes:], reply: reply, size: lineBytes}
	switch {
	case reader.isError():
		p.inGet = false
		p.getErr = reply.Err
	case r.needsMeta():
		reader.readMeta(r, t.tag)
	case r.Op == OpGet || r.Op == OpTouch && r.Dialect == Binary:
		reader.readValue(r)
		if !reader.partial {
			p.inGet = string(reader.line) != "END"
			p.getErr = ""
		}
	default:
		reader.readText(r)
	}
	if !reader.garbled && r.forwardsQuiet() {
		reader.expect("MN\r\n")
	}
	if reader.garbled || reader.partial {
		return n, false, garbledIf(reader.garbled)
	}
	return n + reader.size, true, nil
}

func garbledIf(garbled bool) error {
	if garbled {
		return ErrGarbled
	}
	return nil
}

// CopyTo makes dst a copy of r that does not point into r's input. The copy's bytes are
// kept in space, which is returned because it may have grown.
func (r *Request) CopyTo(dst *Request, space []byte) []byte {
	*dst = *r
	space = append(append(append(space[:0], r.Key...), r.opaque...), r.Value...)
	keyEnd, opaqueEnd := len(r.Key), len(r.Key)+len(r.opaque)
	dst.Key = space[:keyEnd]
	dst.opaque = space[keyEnd:opaqueEnd]
	dst.Value = space[opaqueEnd:]
	dst.keySpace = nil
	return space
}

// AskFor makes r a meta command whose reply is to carry the given flags, such as "tf".
// Only flags without a token may be given. It is for a Request that the caller built
// rather than decoded.
func (r *Request) AskFor(flags string) {
	r.Dialect = Meta
	r.isBuilt = true
	r.returns = [len(r.returns)]byte{}
	copy(r.returns[:], flags)
}
