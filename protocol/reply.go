package protocol

// Status is the outcome of a request that was carried out.
type Status uint8

// The outcomes.
const (
	OK        Status = iota
	NotFound         // no such item
	NotStored        // the mode's condition did not hold
	Exists           // the token did not match
)

// An Error is the reason why a request was refused. Its text is the whole line that a
// client of the text dialect gets.
type Error string

func (e Error) Error() string { return string(e) }

// These are the errors that callers send or test for, in memcached's words.
const (
	ErrUnknownCommand Error = "ERROR"
	ErrBadFormat      Error = "CLIENT_ERROR bad command line format"
	ErrNotNumeric     Error = "CLIENT_ERROR cannot increment or decrement non-numeric value"
	ErrTooLarge       Error = "SERVER_ERROR object too large for cache"
	ErrNoMemory       Error = "SERVER_ERROR out of memory storing object"
	ErrNoFlush        Error = "CLIENT_ERROR flush_all not allowed"
	ErrNotReady       Error = "SERVER_ERROR node is joining"
	ErrNotLoggedIn    Error = "CLIENT_ERROR unauthenticated"
	ErrLoginFailed    Error = "CLIENT_ERROR authentication failure"
)

const (
	errLineTooLong      Error = "CLIENT_ERROR line too long"
	errNoMemoryForLine  Error = "SERVER_ERROR out of memory reading request"
	errBadChunk         Error = "CLIENT_ERROR bad data chunk"
	errBadTTL           Error = "CLIENT_ERROR invalid exptime argument"
	errDeleteUsage      Error = ErrBadFormat + ".  Usage: delete <key> [noreply]"
	errFlushPrefixUsage Error = ErrBadFormat + ".  Usage: flush_prefix <prefix of 1 to 250 bytes> [noreply]"
	errBadDelta         Error = "CLIENT_ERROR invalid numeric delta argument"
)

// ErrNoFlushPrefix is what a [Pipeline] makes of the ERROR with which other servers answer flush_prefix.
const ErrNoFlushPrefix Error = "SERVER_ERROR a server does not know flush_prefix, and has kept its items"

// A Reply is the answer to a Request, and is the same for every dialect. It may hold more
// than was asked for; the request decides what is sent.
type Reply struct {
	Status Status
	Err    Error // if it is set, the other fields mean nothing

	Value []byte // an item's value, a counter's digits, or an administrative answer
	Size  int    // the length of the item's value, also where Value is left out
	Flags uint32
	CAS   uint64
	TTL   int64 // seconds left, or -1 for ever
	Idle  int64 // seconds since the item was last used
	Class int   // the item's size class

	Fetched   bool // the item had been read before
	Created   bool // Vivify made the item
	Unchanged bool // a get's CompareCAS matched, so the value is left out
	Won       bool // this client is to fill or refresh the item
	Promised  bool // another client is already filling or refreshing the item
	Stale     bool // the item was invalidated, and has not been refreshed since
}

// AwaitsFill reports whether another client is to fill the item, and there is no value to
// serve until it does.
func (reply *Reply) AwaitsFill() bool { return reply.Err == "" && reply.Promised && reply.Size == 0 }

// AppendReply appends the answer to r, in r's dialect.
func AppendReply(dst []byte, r *Request, reply *Reply) []byte {
	dst, withValue := AppendHead(dst, r, reply)
	if withValue {
		dst = AppendTail(append(dst, reply.Value...), r)
	}
	return dst
}

// AppendHead is AppendReply for a caller that copies the value itself. If it
// reports true, the caller appends reply.Size bytes and then calls AppendTail.
func AppendHead(dst []byte, r *Request, reply *Reply) (_ []byte, withValue bool) {
	switch r.Dialect {
	case Meta:
		return appendMetaHead(dst, r, reply)
	case Binary:
		return appendBinaryHead(dst, r, reply)
	default:
		return appendTextHead(dst, r, reply)
	}
}

// AppendTail appends what follows a value.
func AppendTail(dst []byte, r *Request) []byte {
	switch {
	case r.Has(LastKey):
		return append(dst, "\r\nEND\r\n"...)
	case r.Dialect == Binary:
		return dst
	}
	return append(dst, "\r\n"...)
}

// AppendStat appends one statistic. AppendReply then ends the list.
func AppendStat(dst []byte, r *Request, name, value string) []byte {
	if r.Dialect == Binary {
		dst = appendBinaryHeader(dst, r, binaryHeader{keyBytes: len(name), valueBytes: len(value)})
		return append(append(dst, name...), value...)
	}
	dst = append(append(dst, "STAT "...), name...)
	return appendLine(append(dst, ' '), value)
}

func appendLine[T ~string | ~[]byte](dst []byte, line T) []byte {
	return append(append(dst, line...), "\r\n"...)
}
