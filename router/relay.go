package router

import (
	"slices"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/router/internal/backend"
)

// relay returns a command that has any node of the cluster carry it out.
func (r *Router) relay(name string) func(*frontend.Session, []string) protocol.Reply {
	return func(s *frontend.Session, args []string) protocol.Reply {
		if len(args) != 1 {
			return protocol.Reply{Err: protocol.ErrBadFormat}
		}
		answer := s.AnswerLater(nil)
		r.background.Go(func() { answer(r.askAnyServer(name + " " + args[0])) })
		return protocol.Reply{}
	}
}

func (r *Router) askAnyServer(command string) string {
	const maxTries = 3
	servers := slices.DeleteFunc(slices.Clone(r.table.Load().servers), (*backend.Server).IsDown)
	for _, server := range servers[:min(len(servers), maxTries)] {
		if line, err := server.Ask(command); err == nil {
			return line
		}
	}
	return "SERVER_ERROR no node answered"
}
