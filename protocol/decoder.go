package protocol

import "bytes"

// A line that is longer than its limit is refused, and its connection is closed.
const (
	maxLineBytes    = 8 << 10
	maxGetLineBytes = 4 << 20 // enough for 16,000 keys of the greatest length
)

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

	skip     int     // bytes of a refused value that are still to come
	need     int     // the command at the front is known to take this many bytes
	searched int     // this many bytes at the front are known to have no line feed
	get      keyList // the keys of the current get line that are still to be decoded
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
	return n + size, size > 0
}

// Needs returns how many bytes Decode is known to need before it has a request, or 0.
func (d *Decoder) Needs() int { return d.need }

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
	if end > maxLineBytes && (end > maxGetLineBytes || !startsGet(in[:maxLineBytes])) {
		r.Options = HangUp
		r.refuse(errLineTooLong)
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
	if r.Err == "" && valueBytes > d.MaxValueBytes {
		r.refuseOversize()
	}
	if r.Err != "" {
		d.skip = valueBytes + 2
		return lineBytes
	}
	end := lineBytes + valueBytes
	if len(in) < end+2 {
		d.need = end + 2
		return 0
	}
	if in[end] != '\r' || in[end+1] != '\n' {
		r.refuse(errBadChunk)
	}
	r.Value = in[lineBytes:end]
	return end + 2
}

// refuseOversize refuses a value that is too large. As in memcached, a refused set also
// deletes the key, so that the client does not go on reading the value that it meant to
// replace.
func (r *Request) refuseOversize() {
	r.refuse(ErrTooLarge)
	isTextCAS := r.Dialect != Binary && r.Has(CompareCAS)
	if r.Dialect == Meta || r.Mode == ModeSet && !isTextCAS {
		r.Op = OpDelete
		r.Options &= Quiet | Base64Key
	}
}
