package backend

import "github.com/heatsink-cache/heatsink/internal/observe/history"

// This file is what an operator is told of a server. health.go decides whether it is used.

// NoteCheck takes the outcome of a question that was no client's. A server that has answered before
// is silent only if it cannot be reached, since it may merely not know the question.
func (s *Server) NoteCheck(err error, wasReached bool) {
	switch {
	case err == nil:
		s.noteSignOfLife()
	case !wasReached || !s.health.hasAnswered.Load():
		s.health.silence.Store(&err)
		s.tellOfDeath(err)
	}
}

func (s *Server) noteSignOfLife() {
	h := &s.health
	if h.hasAnswered.Load() && h.silence.Load() == nil {
		return
	}
	h.hasAnswered.Store(true)
	if h.silence.Swap(nil) != nil && !s.IsDown() {
		s.tellOfReturn()
	}
}

// IsAnswering reports whether the server is known to work.
func (s *Server) IsAnswering() bool {
	return s.health.hasAnswered.Load() && s.health.silence.Load() == nil && !s.IsDown()
}

func (s *Server) tellOfDeath(cause error) {
	if !s.tellsOfOutages || s.ctx.Err() != nil {
		return
	}
	past := s.options.History
	if past.Troubles.Raise(history.Trouble{Kind: history.Down, Subject: s.Address.Address, Detail: cause.Error()}) {
		past.Timeline.Add(history.Death, "%s is down: %s", s.Address.Address, cause.Error())
	}
}

func (s *Server) tellOfReturn() {
	if s.tellsOfOutages && s.options.History.Troubles.Clear(history.Down, s.Address.Address) {
		s.options.History.Timeline.Add(history.Return, "%s is up", s.Address.Address)
	}
}
