package frontend

import (
	"strconv"
	"strings"

	"github.com/heatsink-cache/heatsink/internal/observe/buildinfo"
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
	case protocol.OpConfig:
		reply = s.discover()
	case protocol.OpLogin:
		reply = s.saslLogin(r)
	case protocol.OpStats:
		if command, args := s.frontend.findCommand("stats", r); command.Run != nil {
			reply = command.Run(s, args)
		} else {
			reply = s.stats(r)
		}
	case protocol.OpAdmin:
		if command, args := s.frontend.findCommand(string(r.Key), r); command.Run != nil {
			reply = command.Run(s, args)
		} else {
			reply.Err = protocol.ErrUnknownCommand
		}
	default:
		s.ending = true
	}
	// A command that streams its answer, or hangs up, may have no line to give.
	isEmpty := reply.Value == nil && reply.Err == ""
	mayBeSilent := s.stream != nil || r.Op == protocol.OpAdmin
	if !isEmpty || !mayBeSilent {
		s.reply(r, reply)
	}
}

func (s *Session) reply(r *protocol.Request, reply protocol.Reply) {
	out := s.Conn.Output()
	*out = protocol.AppendReply(*out, r, &reply)
}

func (f *Frontend) findCommand(name string, r *protocol.Request) (Command, []string) {
	if r.Dialect != protocol.Text {
		return Command{}, nil
	}
	args := strings.FieldsFunc(string(r.Value), func(c rune) bool { return c == ' ' })
	if len(args) > 0 {
		if command, found := f.commands[name+" "+args[0]]; found {
			return command, args[1:]
		}
	}
	return f.commands[name], args
}

func (f *Frontend) ownCommands() map[string]Command {
	commands := f.tuningCommands()
	commands["stats conns"] = Command{"stats conns", f.statsConns}
	commands["help"] = Command{"help", f.help}
	commands["verbosity"] = Command{"verbosity <level>", f.setVerbosity}
	commands["refresh_certs"] = Command{"refresh_certs", f.refreshCerts}
	commands["shutdown"] = Command{"shutdown [graceful]", f.shutdown}
	return commands
}

func (f *Frontend) refreshCerts(*Session, []string) protocol.Reply {
	if f.Reload() != nil {
		return protocol.Reply{Err: "SERVER_ERROR reload failed; the log has the cause"}
	}
	return Line("OK")
}

func (f *Frontend) shutdown(s *Session, args []string) protocol.Reply {
	switch {
	case f.config.Shutdown == nil:
		return protocol.Reply{Err: "SERVER_ERROR: shutdown not enabled"}
	case len(args) > 1 || len(args) == 1 && args[0] != "graceful":
		return protocol.Reply{Err: "CLIENT_ERROR invalid shutdown mode"}
	}
	s.ending = true
	f.config.Shutdown() // the shutdown is graceful with or without that argument
	return protocol.Reply{}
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

// FlushRefusal is the answer to flush_all or flush_prefix where those are not allowed.
func FlushRefusal(r *protocol.Request) protocol.Error {
	return protocol.Error("CLIENT_ERROR " + r.Command() + " not allowed")
}
