package pipeline

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/heatsink-cache/heatsink/bench/internal/item"
)

// No line that the benchmark sends or expects is longer.
const maxLineBytes = 128

// The ways in which a server can fail the check.
var (
	ErrWrongValue = errors.New("wrong value")
	ErrMiss       = errors.New("unexpected miss")
	ErrBadReply   = errors.New("unexpected reply")
)

// incomplete stands for a reply's length while its end has not arrived.
const incomplete = -1

// Received checks the n bytes that were just read into Space. After an error
// the pipeline is of no further use.
func (p *Pipeline) Received(n int) error {
	p.filled += n
	in := p.in[p.checked:p.filled]
	for ; p.settled < len(p.owed); p.settled++ {
		want := &p.owed[p.settled]
		length, err := p.check(in, want)
		if err != nil {
			return err
		}
		if length == incomplete {
			p.checked = p.filled - len(in)
			return nil
		}
		in = in[length:]
		if want.kind != replyValue {
			p.Requests++
		}
		if want.size != nil || want.kind == replyStored {
			p.Keys++
		}
	}
	if len(in) > 0 {
		return badReply(in)
	}
	p.becomeIdle()
	return nil
}

// becomeIdle forgets the requests and their replies, once all have been checked.
func (p *Pipeline) becomeIdle() {
	p.owed = p.owed[:0]
	p.settled = 0
	p.checked = 0
	p.filled = 0
}

// check returns how much of in is the wanted reply.
func (p *Pipeline) check(in []byte, want *expectation) (int, error) {
	switch want.kind {
	case replyValue:
		return p.checkGet(in, want)
	case replyMeta:
		return p.checkMetaGet(in, want)
	case replyEnd:
		return checkLine(in, "END\r\n")
	case replyStored:
		return p.checkSet(in)
	default:
		return checkLine(in, "OK\r\n")
	}
}

func (p *Pipeline) checkGet(in []byte, want *expectation) (int, error) {
	const keyEnd = len(hitPrefix) + item.TagBytes
	isHit := len(in) >= keyEnd && hasPrefix(in, hitPrefix)
	if isHit && item.ReadTag(in[len(hitPrefix):]) == want.key {
		if !hasPrefix(in[keyEnd:], want.size.hitSuffix) {
			return awaitLine(in)
		}
		return checkValue(in, keyEnd+len(want.size.hitSuffix), want)
	}
	// A get's reply leaves out the keys that miss, so another key's value means that this
	// one missed. If that value belongs to no later key either, we catch it where END
	// should be.
	if isHit || hasPrefix(in, "END\r\n") {
		return 0, p.miss(want.key)
	}
	return awaitLine(in)
}

func (p *Pipeline) checkMetaGet(in []byte, want *expectation) (int, error) {
	const missLine = "EN\r\n"
	switch {
	case hasPrefix(in, want.size.metaHitLine):
		return checkValue(in, len(want.size.metaHitLine), want)
	case hasPrefix(in, missLine):
		return len(missLine), p.miss(want.key)
	default:
		return awaitLine(in)
	}
}

func (p *Pipeline) checkSet(in []byte) (int, error) {
	const refusalLine = "SERVER_ERROR out of memory storing object\r\n"
	if p.OnRefusal != nil && hasPrefix(in, refusalLine) {
		p.OnRefusal()
		return len(refusalLine), nil
	}
	return checkLine(in, "STORED\r\n")
}

func (p *Pipeline) miss(key item.Key) error {
	if p.OnMiss == nil {
		return fmt.Errorf("%w of %s", ErrMiss, key)
	}
	p.OnMiss(key)
	return nil
}

func checkValue(in []byte, start int, want *expectation) (int, error) {
	end := start + want.size.bytes
	if len(in) < end+2 {
		return incomplete, nil
	}
	if !want.key.Owns(in[start:end]) || !hasPrefix(in[end:], "\r\n") {
		return 0, fmt.Errorf("%w for %s", ErrWrongValue, want.key)
	}
	return end + 2, nil
}

func checkLine(in []byte, line string) (int, error) {
	if hasPrefix(in, line) {
		return len(line), nil
	}
	return awaitLine(in)
}

// awaitLine handles input that matches no expected reply. It may only be incomplete, so it
// counts as wrong once its whole line has arrived.
func awaitLine(in []byte) (int, error) {
	if len(in) < maxLineBytes && bytes.IndexByte(in, '\n') < 0 {
		return incomplete, nil
	}
	return 0, badReply(in)
}

func badReply(in []byte) error {
	return fmt.Errorf("%w %q", ErrBadReply, in[:min(len(in), maxLineBytes)])
}

func hasPrefix(in []byte, prefix string) bool {
	return len(in) >= len(prefix) && string(in[:len(prefix)]) == prefix
}
