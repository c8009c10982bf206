// Package protocol speaks memcached's wire dialects: it turns bytes into a
// [Request] and a [Reply] into bytes, and with a [Pipeline] the reverse.
//
// Programs outside Heatsink need only [Framing], for the options of a port. The rest goes on
// working, but is shaped for the node and the router: use package client to talk to a server.
//
// Every dialect decodes to the same Request, so what a command means is written
// once, by whoever carries it out. The package does no I/O, knows of no store,
// and does not allocate for a well-formed command.
package protocol

const (
	// MaxKeyBytes is the length of the longest key.
	MaxKeyBytes = 250
	// MaxRelativeTTL is 30 days. A greater TTL is a Unix time.
	MaxRelativeTTL = 30 * 24 * 60 * 60
	// MaxWaitMillis is the longest that a get waits. One that asks for more gets this.
	MaxWaitMillis = 60_000
)

// A Dialect is one of the ways to spell a command.
type Dialect uint8

// The dialects. Text and Meta share a connection freely.
const (
	Text Dialect = iota
	Meta
	Binary
)

// Op is what a Request asks for.
type Op uint8

// These are the operations. A get of many keys decodes to one OpGet for each key.
const (
	OpNone    Op = iota // mn, or a command that was refused with Request.Err
	OpGet               // get, gets, gat, gats, mg
	OpStore             // set, add, replace, append, prepend, cas, ms
	OpDelete            // delete, md
	OpCount             // incr, decr, ma
	OpTouch             // touch
	OpInspect           // me
	OpFlush             // flush_all, with its delay in TTL; flush_prefix, with its prefix in Key
	OpStats             // stats, with its arguments in Value
	OpVersion           // version
	OpQuit              // quit
	OpLogin             // SASL: the mechanism in Key and its data in Value, or neither to list them
	OpAdmin             // any other text command: its name in Key, its arguments in Value
	OpConfig            // config get cluster, or its older form: the list of servers is answered as a value
)

// Keyed reports whether the operation acts on the item that Request.Key names.
func (op Op) Keyed() bool { return OpGet <= op && op <= OpInspect }

// Mode is the variety of an OpStore or an OpCount.
type Mode uint8

// The modes. A cas is a ModeSet with CompareCAS.
const (
	ModeSet Mode = iota
	ModeAdd
	ModeReplace
	ModeAppend
	ModePrepend
	ModeIncrement
	ModeDecrement
)

// Options is a set of switches on a Request.
type Options uint16

// The options, with the meta flag for each.
const (
	Quiet      Options = 1 << iota // q, noreply: the dialect says which replies are left out
	WantValue                      // v
	WantCAS                        // c
	SetTTL                         // T: give an item that exists a new TTL
	Vivify                         // N: create a missing item, to last VivifyTTL
	Recache                        // R: make this client refresh the item if it expires within RecacheTTL
	Invalidate                     // I: mark the item stale
	KeepItem                       // x: delete the value only
	NoBump                         // u: do not count as a use of the item
	CompareCAS                     // C: compare the item's token with CAS
	AssignCAS                      // E: give a changed item the token NewCAS
	Base64Key                      // b: Key was encoded on the wire
	LastKey                        // the key is the last one on its text get line
	HangUp                         // the next command cannot be found in the input: close after the reply
)

// A Request is one command on at most one key. Its slices point into the input
// that it was decoded from.
//
// A TTL of zero means that the item never expires, and a negative one that it has expired
// already. Up to 30 days a TTL is seconds from now, and above that it is a Unix time. The
// top of the 32-bit range decodes as negative from a line, but not from a binary packet.
type Request struct {
	Op      Op
	Mode    Mode
	Dialect Dialect
	Options Options
	Flags   uint32 // the client's own, stored with the value
	// WaitMillis (w) is how long a get waits for a value that another client has promised.
	WaitMillis uint32

	Key, Value []byte

	TTL, VivifyTTL, RecacheTTL int64
	CAS, NewCAS                uint64
	Delta, Initial             uint64 // for OpCount; Initial goes with Vivify

	// Err is the answer to a command that was refused. Op is then OpNone, or
	// OpDelete where the refused value must not leave an older one behind.
	Err Error

	replacedVivifyTTL int64 // what an N flag asked for, if a later T has set VivifyTTL

	binaryOpaque uint32
	ttlOrder     ttlOrder
	opcode       byte
	returns      [8]byte // the meta flags to answer, in the order asked, then zeros
	isBuilt      bool    // AskFor has named the returns, so no client is owed them
	opaque       []byte
	keySpace     []byte // holds a decoded Base64Key, and is kept for the next request
}

// Has reports whether the request has any of the options.
func (r *Request) Has(o Options) bool { return r.Options&o != 0 }

// Changes reports whether r sets out to change its item. A get that does not is a
// plain read, which any copy of the item can answer.
func (r *Request) Changes() bool {
	if r.Op == OpGet {
		return r.Has(SetTTL | Vivify | Recache)
	}
	return r.Op.Keyed() && r.Op != OpInspect
}

// refuse marks r as refused with err. The dialect and options stay, because they decide
// how the error is sent, and whether it is sent at all.
func (r *Request) refuse(err Error) { r.Op, r.Err = OpNone, err }
