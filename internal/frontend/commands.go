package frontend

import (
	"strconv"
	"strings"

	"github.com/heatsink-cache/heatsink/internal/buildinfo"
	"github.com/heatsink-cache/heatsink/protocol"
)

// A Command is a text command that is not about one item.
type Command struct {
	Usage string // its line in help
	Run   func(s *Session, args []string) protocol.Reply
}

// Line is the reply of a Command that succeeded.
func Line(text string) protocol.Reply { return protocol.Reply{Value: []byte(text)} }

// answer carries out a request that the session does not pass to its executor.
func (s *Session) answer(r *protocol.Request) {
	reply := protocol.Reply{Err: r.Err}
	switch r.Op {
	case protocol.OpVersion:
		reply = Line(buildinfo.Memcached)
	case protocol.OpStats:
		reply = s.stats(r)
	case protocol.OpAdmin:
		if command, known := s.frontend.commands[string(r.Key)]; known {
			reply = command.Run(s, strings.Fields(string(r.Value)))
		} else {
			reply.Err = protocol.ErrUnknownCommand
		}
	default:
		s.ending = true
	}
	out := s.Conn.Output()
	*out = protocol.AppendReply(*out, r, &reply)
}

func (f *Frontend) ownCommands() map[string]Command {
	return map[string]Command{
		"help":      {"help", f.help},
		"verbosity": {"verbosity <level>", f.setVerbosity},
	}
}

func (f *Frontend) setVerbosity(_ *Session, args []string) protocol.Reply {
	if len(args) == 0 || len(args) > 2 {
		return protocol.Reply{Err: protocol.ErrUnknownCommand}
	}
	level, err := strconv.ParseUint(args[0], 10, 32)
	if err != nil {
		return protocol.Reply{Err: protocol.ErrBadFormat}
	}
	f.config.Verbosity.Store(int32(min(level, 2)))
	return Line("OK")
}
