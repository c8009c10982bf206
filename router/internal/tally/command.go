package tally

import "github.com/heatsink-cache/heatsink/protocol"

// A Command is what a request does. A meta or binary request counts as the text command that is most like it.
type Command uint8

// The commands.
const (
	Add Command = iota
	Append
	CAS
	Decr
	Delete
	FlushAll
	Gat
	Gats
	Get
	Gets
	Incr
	MetaGet
	Prepend
	Replace
	Set
	Touch
	CommandCount
)

var commandNames = [CommandCount]string{
	Add: "add", Append: "append", CAS: "cas", Decr: "decr", Delete: "delete", FlushAll: "flushall",
	Gat: "gat", Gats: "gats", Get: "get", Gets: "gets", Incr: "incr", MetaGet: "metaget",
	Prepend: "prepend", Replace: "replace", Set: "set", Touch: "touch",
}

// String returns mcrouter's name for the command.
func (c Command) String() string { return commandNames[c] }

// CommandOf returns a request's command. A request that asks nothing of a server, such as a no-op, has none.
func CommandOf(r *protocol.Request) (command Command, ok bool) {
	switch r.Op {
	case protocol.OpGet:
		return readCommand(r), true
	case protocol.OpStore, protocol.OpCount:
		return writeCommand(r), true
	case protocol.OpDelete:
		return Delete, true
	case protocol.OpTouch:
		return Touch, true
	case protocol.OpInspect:
		return MetaGet, true
	case protocol.OpFlush:
		return FlushAll, true
	default:
		return 0, false
	}
}

func readCommand(r *protocol.Request) Command {
	switch touches, wantsCAS := r.Has(protocol.SetTTL), r.Has(protocol.WantCAS); {
	case touches && wantsCAS:
		return Gats
	case touches:
		return Gat
	case wantsCAS:
		return Gets
	}
	return Get
}

func writeCommand(r *protocol.Request) Command {
	switch r.Mode {
	case protocol.ModeAdd:
		return Add
	case protocol.ModeReplace:
		return Replace
	case protocol.ModeAppend:
		return Append
	case protocol.ModePrepend:
		return Prepend
	case protocol.ModeIncrement:
		return Incr
	case protocol.ModeDecrement:
		return Decr
	default:
		if r.Has(protocol.CompareCAS) {
			return CAS
		}
		return Set
	}
}
