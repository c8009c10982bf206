package protocol

import (
	"bytes"
	"slices"
)

// maxReplyValueBytes is the most that any server can be set to store.
const maxReplyValueBytes = 1 << 30

// An answer is a server's reply as it is being read.
type answer struct {
	line, rest []byte // the first line without its end, and all that follows
	reply      *Reply
	size       int // of what has been read

	partial, garbled bool
}

func (a *answer) isError() bool {
	if len(a.line) < 12 || a.line[6] != '_' {
		return false
	}
	if kind := string(a.line[:12]); kind != "SERVER_ERROR" && kind != "CLIENT_ERROR" {
		return false
	}
	a.reply.Err = Error(a.line)
	// After a bad chunk the server takes the rest of the value for commands.
	a.garbled = a.reply.Err == errBadChunk || bytes.ContainsFunc(a.line, func(c rune) bool { return c < ' ' })
	return true
}

func (a *answer) check(ok bool) { a.garbled = a.garbled || !ok }

func (a *answer) expect(text string) {
	n := min(len(text), len(a.rest))
	a.check(a.partial || string(a.rest[:n]) == text[:n])
	a.partial = a.partial || n < len(text)
	a.rest, a.size = a.rest[n:], a.size+n
}

func (a *answer) number(word []byte) uint64 {
	n, ok := parseUint64(word)
	a.check(ok)
	return n
}

func (a *answer) readData(sizeWord []byte) {
	size, ok := parseUint(sizeWord, maxReplyValueBytes)
	a.check(ok)
	if a.partial = len(a.rest) < int(size); ok && !a.partial {
		a.reply.Value, a.reply.Size = a.rest[:size], int(size)
		a.rest, a.size = a.rest[size:], a.size+int(size)
		a.expect("\r\n")
	}
}

// readValue reads the next part of a get's reply, unless that is a later key's.
func (a *answer) readValue(r *Request) {
	line, isValue := bytes.CutPrefix(a.line, []byte("VALUE "))
	if !isValue {
		a.check(string(a.line) == "END")
		a.reply.Status = NotFound
		return
	}
	if len(line) <= len(r.Key) || line[len(r.Key)] != ' ' || !bytes.HasPrefix(line, r.Key) {
		a.reply.Status, a.size = NotFound, 0
		return
	}
	fields := words(line[len(r.Key):])
	a.reply.Flags = uint32(a.number(fields.next()))
	a.readData(fields.next())
	if r.Has(WantCAS) {
		a.reply.CAS = a.number(fields.next())
	}
	// A wrong size could pass other clients' replies off as this value. What
	// follows is the only evidence, so the value waits for it.
	if a.partial = a.partial || len(a.rest) < 5; !a.partial {
		a.check(string(a.rest[:5]) == "END\r\n" || string(a.rest[:5]) == "VALUE")
	}
}

func (a *answer) readText(r *Request) {
	if status := slices.Index(textStatuses[:], string(a.line)); status > 0 {
		a.reply.Status = Status(status)
		a.check(r.Op == OpStore || a.reply.Status == NotFound)
	} else if r.Op == OpCount {
		a.reply.Value = words(a.line).trimRight()
		a.reply.Size = len(a.reply.Value)
		a.number(a.reply.Value)
	} else {
		a.check(string(a.line) == textSuccesses[r.Op])
	}
}

func (a *answer) readMeta(r *Request, tag uint32) {
	fields := words(a.line)
	switch code := fields.next(); string(code) {
	case "MN":
		a.check(r.isHushedByServer())
		a.rest, a.size = a.whole(), 0
		return
	case "ME":
		a.check(r.Op == OpInspect)
		a.readInspection(fields)
		return
	case "VA":
		a.check(r.Has(WantValue))
		a.readData(fields.next())
	case "HD":
		a.reply.Unchanged = r.Op == OpGet && r.Has(WantValue)
		a.check(!a.reply.Unchanged || r.Has(CompareCAS))
	case "EN", "NF":
		a.reply.Status = NotFound
	case "NS":
		a.reply.Status = NotStored
	case "EX":
		a.reply.Status = Exists
	default:
		a.garbled = true
	}
	a.reply.Created = r.isHushedByServer() && a.reply.Status == OK
	tagged := r.Op == OpInspect
	for flag := fields.next(); len(flag) > 0; flag = fields.next() {
		if flag[0] == 'O' {
			tagged = a.number(flag[1:]) == uint64(tag)
		} else {
			a.readFlag(flag[0], flag[1:])
		}
	}
	a.check(tagged)
}

// whole returns the input from the start of the first line.
func (a *answer) whole() []byte { return a.line[:len(a.line)+2+len(a.rest)] }

func (a *answer) readFlag(letter byte, token []byte) {
	reply := a.reply
	switch letter {
	case 'c':
		reply.CAS = a.number(token)
	case 'f':
		reply.Flags = uint32(a.number(token))
	case 's':
		size := int(a.number(token) & (1<<31 - 1))
		a.check(reply.Value == nil || size == reply.Size)
		reply.Size = size
	case 't':
		var ok bool
		reply.TTL, ok = parseInt(token)
		a.check(ok)
	case 'l':
		reply.Idle = int64(a.number(token))
	case 'h':
		reply.Fetched = a.number(token) != 0
	case 'W':
		reply.Won = true
	case 'Z':
		reply.Promised = true
	case 'X':
		reply.Stale = true
	default:
		a.garbled = true
	}
}

func (a *answer) readInspection(fields words) {
	fields.next() // the key
	for field := fields.next(); len(field) > 0; field = fields.next() {
		switch name, value, _ := bytes.Cut(field, []byte("=")); string(name) {
		case "exp":
			a.readFlag('t', value)
		case "la":
			a.readFlag('l', value)
		case "cas":
			a.readFlag('c', value)
		case "size":
			a.readFlag('s', value)
		case "cls":
			a.reply.Class = int(a.number(value))
		case "fetch":
			a.reply.Fetched = string(value) == "yes"
		}
	}
}
