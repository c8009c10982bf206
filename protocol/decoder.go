package protocol

import "bytes"

// A line that is longer than its limit is refused, and its connection is closed.
const (
	maxLineBytes    = 8 << 10
	maxGetLineBytes = 4 << 20 // enough for 16,000 keys of the greatest length
)

// valueEnd follows a value in the text and meta dialects.
const valueEnd = "\r\n"

// Framing says which dialects a connection speaks.
type Framing uint8

// The framings.
const (
	DetectFraming Framing = iota // the first byte decides
	LineFraming                  // Text and Meta
	BinaryFraming
)

// A Decoder reads one connection's requests. It is a plain value: to go back in
// the input, keep a copy from that point.
type Decoder struct {
	// MaxValueBytes is the size above which a value is skipped and refused.
	MaxValueBytes int
	Framing       Framing

	skip       int     // bytes of a refused value that are still to come
	need       int     // the command at the front is known to take this many bytes
	searched   int     // this many bytes at the front are known to have no line feed
	get        keyList // the keys of the current get line that are still to be decoded
	takesStart bool    // a command is decoded though its value is not all there
	refusing   bool    // the value at the front is refused, whatever its size
}

// Decode reads the next request from the front of in, and reports whether there
// was a whole one. Either way the caller drops n bytes, and offers the rest again
// with whatever follows it. Bad input decodes to a Request with Err set.
func (d *Decoder) Decode(in []byte, r *Request) (n int, ok bool) {
	if d.skip > 0 {
		n = min(d.skip, len(in))
		d.skip -= n
		in = in[n:]
	}
	if len(in) == 0 || len(in) < d.need {
		return n, false
	}
	d.need = 0
	*r = Request{keySpace: r.keySpace}
	if d.get.keyBytes > 0 {
		return n + d.get.next(in, r), true
	}
	if d.Framing == DetectFraming {
		d.Framing = LineFraming
		if in[0] == requestMagic {
			d.Framing = BinaryFraming
		}
	}
	var size int
	if d.Framing == BinaryFraming {
		size = d.decodePacket(in, r)
	} else {
		size = d.decodeLine(in, r)
	}
	d.refusing = false
	return n + size, size > 0
}

// Needs returns how many bytes Decode is known to need before it has a request, or 0.
func (d *Decoder) Needs() int { return d.need }

// RefuseNext is for a command that has not all arrived, and for which there is no memory.
// The next Decode refuses it with ErrNoMemory, and skips the rest of its value. If that
// cannot be done, because the command's line has not ended, the Request has HangUp.
func (d *Decoder) RefuseNext() {
	d.refusing = true
	d.need = 0
}

// DecodeStart is Decode for a storage command whose value has only begun to arrive. It
// consumes all of in, and the Request's Value is that beginning. The rest of the command is
// skipped, unless the caller takes it from the input by other means and calls Skipped. Its last
// endBytes are not part of the value, and must pass CheckEnd. After false, discard the Decoder.
func (d *Decoder) DecodeStart(in []byte, r *Request) (endBytes int, ok bool) {
	d.need = 0
	d.takesStart = true
	_, ok = d.Decode(in, r)
	d.takesStart = false
	if r.Dialect != Binary {
		endBytes = len(valueEnd)
	}
	return endBytes, ok && r.Op == OpStore
}

// Skipped tells the decoder that the rest of the command from DecodeStart will not be offered.
func (d *Decoder) Skipped() { d.skip = 0 }

// CheckEnd returns the error for a value that is followed by end, or "".
func CheckEnd(end []byte) Error {
	if len(end) > 0 && string(end) != valueEnd {
		return errBadChunk
	}
	return ""
}

// refusal returns why a value of this size is not to be read, or "".
func (d *Decoder) refusal(valueBytes int) Error {
	switch {
	case valueBytes > d.MaxValueBytes:
		return ErrTooLarge
	case d.refusing:
		return ErrNoMemory
	}
	return ""
}

// decodeLine returns the size of the text or meta command in front, or 0 if it
// is not all there.
func (d *Decoder) decodeLine(in []byte, r *Request) int {
	// The line ends at its line feed or, if that has not arrived, with the input.
	lineFeed := bytes.IndexByte(in[d.searched:], '\n')
	complete := lineFeed >= 0
	end := d.searched + lineFeed
	if !complete {
		end = len(in)
	}
	isTooLong := end > maxLineBytes && (end > maxGetLineBytes || !startsGet(in[:maxLineBytes]))
	if isTooLong || d.refusing && !complete {
		r.Options = HangUp
		r.refuse(either(isTooLong, errLineTooLong, errNoMemoryForLine))
		d.searched = 0
		return len(in)
	}
	if !complete {
		d.searched = end
		return 0
	}
	d.searched = 0

	size, line := end+1, in[:end]
	if end > 0 && line[end-1] == '\r' {
		line = line[:end-1]
	}
	args := words(line)
	name := args.next()
	if options, isGet := getOptions(name); isGet {
		return d.get.start(in[:size], len(line), args, options, r)
	}
	valueBytes := parseCommand(name, args, r)
	// memcached takes a NUL for the end of the line. If a router passed such a line on,
	// the two would disagree about where the next command starts.
	if bytes.IndexByte(line, 0) >= 0 {
		r.refuse(ErrBadFormat)
	}
	if valueBytes < 0 {
		return size
	}
	return d.decodeValue(in, size, valueBytes, r)
}

// decodeValue reads the value that follows a line of lineBytes. It returns how much input
// the command takes, or 0 if the value is not all there. The value of a refused command is
// skipped as it arrives.
func (d *Decoder) decodeValue(in []byte, lineBytes, valueBytes int, r *Request) int {
	if err := d.refusal(valueBytes); r.Err == "" && err != "" {
		r.refuseValue(err)
	}
	if r.Err != "" {
		d.skip = valueBytes + 2
		return lineBytes
	}
	end := lineBytes + valueBytes
	if d.takesStart && len(in) < end {
		d.skip = end + 2 - len(in)
		r.Value = in[lineBytes:]
		return len(in)
	}
	if len(in) < end+2 {
		d.need = end + 2
		return 0
	}
	if string(in[end:end+2]) != valueEnd {
		r.refuse(errBadChunk)
	}
	r.Value = in[lineBytes:end]
	return end + 2
}

// refuseValue refuses a value without reading it. As in memcached, a refused set also
// deletes the key, so that the client does not go on reading the value that it meant to
// replace.
func (r *Request) refuseValue(err Error) {
	r.refuse(err)
	isTextCAS := r.Dialect != Binary && r.Has(CompareCAS)
	if r.Dialect == Meta || r.Mode == ModeSet && !isTextCAS {
		r.Op = OpDelete
		r.Options &= Quiet | Base64Key
	}
}
