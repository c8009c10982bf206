package protocol

var (
	opCommands = [...]string{
		OpNone: "noop", OpDelete: "delete", OpTouch: "touch", OpInspect: "me", OpFlush: "flush_all",
		OpStats: "stats", OpVersion: "version", OpQuit: "quit", OpLogin: "login", OpAdmin: "admin",
		OpConfig: "config",
	}
	modeCommands = [...]string{
		ModeSet: "set", ModeAdd: "add", ModeReplace: "replace", ModeAppend: "append", ModePrepend: "prepend",
		ModeIncrement: "incr", ModeDecrement: "decr",
	}
)

// Command returns the name of the classic text command that is nearest to r.
func (r *Request) Command() string {
	switch {
	case r.Op == OpGet && r.Has(SetTTL):
		return either(r.Has(WantCAS), "gats", "gat")
	case r.Op == OpGet:
		return either(r.Has(WantCAS), "gets", "get")
	case r.Op == OpStore && r.Mode == ModeSet && r.Has(CompareCAS):
		return "cas"
	case r.Op == OpFlush && len(r.Key) > 0:
		return "flush_prefix"
	case r.Op == OpStore || r.Op == OpCount:
		return modeCommands[r.Mode]
	}
	return opCommands[r.Op]
}
