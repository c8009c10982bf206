package protocol

import (
	"bytes"
	"slices"
)

// maxReplyValueBytes is the most that any server can be set to store.
const maxReplyValueBytes = 1 << 30

// A replyReader reads one reply of a server into a Reply. Its methods return no errors:
// they set partial or garbled, which the caller tests at the end.
type replyReader struct {
	line  []byte // the first line, without its "\r\n"
	rest  []byte // the input that is not read yet
	reply *Reply
	size  int // how many bytes have been read

	partial bool // more input is needed
	garbled bool // the input cannot be the reply that is due
}

// isError reports whether the line is an error, and if so puts it in the reply.
func (rr *replyReader) isError() bool {
	if len(rr.line) < 12 || rr.line[6] != '_' {
		return false
	}
	if kind := string(rr.line[:12]); kind != "SERVER_ERROR" && kind != "CLIENT_ERROR" {
		return false
	}
	rr.reply.Err = Error(rr.line)
	// After a bad chunk the server takes the rest of the value for commands.
	rr.garbled = rr.reply.Err == errBadChunk || bytes.ContainsFunc(rr.line, func(c rune) bool { return c < ' ' })
	return true
}

// check marks the reply as garbled unless ok is true.
func (rr *replyReader) check(ok bool) { rr.garbled = rr.garbled || !ok }

// expect reads text, which must come next in the input.
func (rr *replyReader) expect(text string) {
	n := min(len(text), len(rr.rest))
	rr.check(rr.partial || string(rr.rest[:n]) == text[:n])
	rr.partial = rr.partial || n < len(text)
	rr.rest = rr.rest[n:]
	rr.size += n
}

func (rr *replyReader) number(word []byte) uint64 {
	n, ok := parseUint64(word)
	rr.check(ok)
	return n
}

// readData reads a value of the size that sizeWord gives, and the "\r\n" after it.
func (rr *replyReader) readData(sizeWord []byte) {
	size, ok := parseUint(sizeWord, maxReplyValueBytes)
	rr.check(ok)
	rr.partial = len(rr.rest) < int(size)
	rr.reply.Size = int(size)
	if ok && !rr.partial {
		rr.reply.Value = rr.rest[:size]
		rr.rest = rr.rest[size:]
		rr.size += int(size)
		rr.expect("\r\n")
	}
}

// readValue reads r's part of the reply to a get line. A server leaves out the keys that
// miss, so END, or the value of a later key, means that r missed.
func (rr *replyReader) readValue(r *Request) {
	line, isValue := bytes.CutPrefix(rr.line, []byte("VALUE "))
	if !isValue {
		rr.check(string(rr.line) == "END")
		rr.reply.Status = NotFound
		return
	}
	if len(line) <= len(r.Key) || line[len(r.Key)] != ' ' || !bytes.HasPrefix(line, r.Key) {
		rr.reply.Status = NotFound
		rr.size = 0 // leave the line for the later key that it belongs to
		return
	}
	fields := words(line[len(r.Key):])
	rr.reply.Flags = uint32(rr.number(fields.next()))
	rr.readData(fields.next())
	if r.Has(WantCAS) {
		rr.reply.CAS = rr.number(fields.next())
	}
	// If the server announced the wrong size, this value could hold replies that are meant
	// for other clients. The only sign would be that no END, VALUE or SERVER_ERROR follows
	// it, so the value is not complete until we have seen the start of one of them.
	rr.partial = rr.partial || len(rr.rest) < 5
	if !rr.partial {
		next := rr.rest[:5]
		rr.check(string(next) == "END\r\n" || string(next) == "VALUE" || string(next) == "SERVE")
	}
}

func (rr *replyReader) readText(r *Request) {
	switch status := slices.Index(textStatuses[:], string(rr.line)); {
	case status > 0:
		rr.reply.Status = Status(status)
		rr.check(r.Op == OpStore || rr.reply.Status == NotFound)
	case r.Op == OpCount:
		rr.reply.Value = words(rr.line).trimRight()
		rr.reply.Size = len(rr.reply.Value)
		rr.number(rr.reply.Value)
	case r.Op == OpFlush && len(r.Key) > 0 && Error(rr.line) == ErrUnknownCommand:
		rr.reply.Err = ErrNoFlushPrefix
	default:
		rr.check(string(rr.line) == textSuccesses[r.Op])
	}
}

func (rr *replyReader) readMeta(r *Request, tag uint32) {
	fields := words(rr.line)
	switch code := fields.next(); string(code) {
	case "MN":
		rr.check(r.forwardsQuiet())
		// The quiet command was not answered, which means that it succeeded. Put the
		// MN back, because Decode expects one after every such command.
		rr.rest = rr.whole()
		rr.size = 0
		return
	case "ME":
		rr.check(r.Op == OpInspect)
		rr.readInspection(fields)
		return
	case "VA":
		rr.check(r.Has(WantValue))
		rr.readData(fields.next())
	case "HD":
		rr.reply.Unchanged = r.Op == OpGet && r.Has(WantValue)
		rr.check(!rr.reply.Unchanged || r.Has(CompareCAS))
	case "EN", "NF":
		rr.reply.Status = NotFound
	case "NS":
		rr.reply.Status = NotStored
	case "EX":
		rr.reply.Status = Exists
	default:
		rr.garbled = true
	}
	rr.reply.Created = r.forwardsQuiet() && rr.reply.Status == OK
	// The reply must echo the request's opaque, except that an me is sent without one. Before
	// 1.6.18, memcached echoes nothing in the miss of an mg.
	tagged := r.Op == OpInspect || r.Op == OpGet && string(rr.line) == "EN"
	for flag := fields.next(); len(flag) > 0; flag = fields.next() {
		if flag[0] == 'O' {
			tagged = rr.number(flag[1:]) == uint64(tag)
		} else {
			rr.readFlag(flag[0], flag[1:])
		}
	}
	rr.check(tagged)
}

// whole returns the input from the start of the first line.
func (rr *replyReader) whole() []byte { return rr.line[:len(rr.line)+2+len(rr.rest)] }

func (rr *replyReader) readFlag(letter byte, token []byte) {
	reply := rr.reply
	switch letter {
	case 'c':
		reply.CAS = rr.number(token)
	case 'f':
		reply.Flags = uint32(rr.number(token))
	case 's':
		size := int(rr.number(token) & (1<<31 - 1))
		rr.check(reply.Value == nil || size == reply.Size)
		reply.Size = size
	case 't':
		var ok bool
		reply.TTL, ok = parseInt(token)
		rr.check(ok)
	case 'l':
		reply.Idle = int64(rr.number(token))
	case 'h':
		reply.Fetched = rr.number(token) != 0
	case 'W':
		reply.Won = true
	case 'Z':
		reply.Promised = true
	case 'X':
		reply.Stale = true
	default:
		rr.garbled = true
	}
}

func (rr *replyReader) readInspection(fields words) {
	fields.next() // the key
	for field := fields.next(); len(field) > 0; field = fields.next() {
		switch name, value, _ := bytes.Cut(field, []byte("=")); string(name) {
		case "exp":
			rr.readFlag('t', value)
		case "la":
			rr.readFlag('l', value)
		case "cas":
			rr.readFlag('c', value)
		case "size":
			rr.readFlag('s', value)
		case "cls":
			rr.reply.Class = int(rr.number(value))
		case "fetch":
			rr.reply.Fetched = string(value) == "yes"
		}
	}
}
