// Package pipeline writes memcached requests and checks every byte of their
// replies. It does no I/O, and once its buffers have grown it allocates nothing.
package pipeline

import "github.com/heatsink-cache/heatsink/bench/internal/item"

type replyKind uint8

const (
	replyValue replyKind = iota // one key of a get, which ends no request
	replyEnd
	replyMeta
	replyStored
	replyOK
)

type expectation struct {
	key  item.Key
	size *Size
	kind replyKind
}

// Tally counts the replies that have been checked.
type Tally struct {
	Requests int // whole requests answered
	Keys     int // keys set, hit or missed
}

// Pipeline is one connection's requests and the replies that they are owed.
type Pipeline struct {
	// Out holds the requests made. The caller sends it, then empties it.
	Out []byte
	// OnMiss is called for each miss. While it is nil, a miss is an error.
	OnMiss func(item.Key)
	// OnRefusal is called for each set that is refused for lack of memory. While it is
	// nil, such a refusal is an error.
	OnRefusal func()
	Tally

	owed    []expectation
	settled int // owed[:settled] have been checked

	in              []byte
	checked, filled int // in[checked:filled] is an incomplete reply
}

// New returns a pipeline that reads up to inputBytes at a time to begin with.
func New(inputBytes int) *Pipeline {
	return &Pipeline{in: make([]byte, max(inputBytes, maxLineBytes))}
}

// Idle reports whether every request has been answered.
func (p *Pipeline) Idle() bool { return len(p.owed) == 0 }

// Set stores the key's value.
func (p *Pipeline) Set(key item.Key, size *Size) {
	out := key.AppendTag(append(p.Out, setPrefix...))
	out = append(out, size.setSuffix...)
	p.Out = append(key.AppendValue(out, size.bytes), "\r\n"...)
	p.owed = append(p.owed, expectation{key: key, kind: replyStored})
}

// BeginGet starts a get, which takes one or more GetKey calls and an EndGet.
func (p *Pipeline) BeginGet() { p.Out = append(p.Out, "get"...) }

// GetKey adds a key to the get that was begun.
func (p *Pipeline) GetKey(key item.Key, size *Size) {
	p.Out = key.AppendTag(append(p.Out, " "+item.KeyPrefix...))
	p.owed = append(p.owed, expectation{key: key, size: size, kind: replyValue})
}

// EndGet finishes the get that was begun.
func (p *Pipeline) EndGet() {
	p.Out = append(p.Out, "\r\n"...)
	p.owed = append(p.owed, expectation{kind: replyEnd})
}

// MetaGet reads the key's value with mg.
func (p *Pipeline) MetaGet(key item.Key, size *Size) {
	p.Out = append(key.AppendTag(append(p.Out, "mg "+item.KeyPrefix...)), " v\r\n"...)
	p.owed = append(p.owed, expectation{key: key, size: size, kind: replyMeta})
}

// FlushAll empties the cache.
func (p *Pipeline) FlushAll() {
	p.Out = append(p.Out, "flush_all\r\n"...)
	p.owed = append(p.owed, expectation{kind: replyOK})
}

// Space returns the room into which to read replies. It is never empty.
func (p *Pipeline) Space() []byte {
	if p.filled == len(p.in) {
		partial := p.in[p.checked:]
		if p.checked == 0 {
			p.in = make([]byte, 2*len(p.in))
		}
		p.checked = 0
		p.filled = copy(p.in, partial)
	}
	return p.in[p.filled:]
}
