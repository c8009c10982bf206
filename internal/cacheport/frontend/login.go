package frontend

import (
	"strings"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cacheport/access"
	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/internal/observe/buildinfo"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/protocol"
)

// maxAnonymousBytes bounds the unfinished input that is kept for a client that has not logged in.
const maxAnonymousBytes = 4 << 10

// receiveLogin stands in for Receive until the client has logged in. It has no
// way to the executor or to the commands, so it can serve nothing by mistake.
func (s *Session) receiveLogin(in []byte) (consumed int, next netloop.Want) {
	r := &s.Worker.batch[0]
	for !s.loggedIn && !s.Conn.Backlogged() {
		n, ok := s.decoder.Decode(in[consumed:], r)
		consumed += n
		if !ok && len(in)-consumed <= maxAnonymousBytes {
			return consumed, netloop.WantInput
		}
		if !ok || !s.answerStranger(r) {
			return consumed, netloop.WantEnd
		}
	}
	return consumed, netloop.WantTurn
}

// answerStranger answers a client that has not logged in, and reports whether the connection stays open.
func (s *Session) answerStranger(r *protocol.Request) bool {
	reply := protocol.Reply{Err: protocol.ErrNotLoggedIn}
	goOn := true
	binary := r.Dialect == protocol.Binary
	switch {
	case r.Op == protocol.OpQuit:
		reply = protocol.Reply{}
		goOn = false
	case r.Op == protocol.OpLogin && s.frontend.config.SASL:
		reply = s.saslLogin(r)
	case r.Op == protocol.OpVersion && binary: // clients ask this before they log in
		reply = Line(buildinfo.Memcached)
	case binary || r.Has(protocol.HangUp) || r.Err == protocol.ErrTooLarge:
		goOn = false
	case r.Dialect == protocol.Text && r.Command() == "set":
		user, password, _ := strings.Cut(string(r.Value), " ")
		reply.Err = s.settleLogin(s.frontend.config.Passwords.Allow(access.Login{User: user, Password: password}))
	case r.Dialect == protocol.Text && r.Op == protocol.OpGet && !r.Has(protocol.LastKey):
		return true // a get of many keys is refused once, at its last key
	}
	s.reply(r, reply)
	return goOn
}

func (s *Session) saslLogin(r *protocol.Request) protocol.Reply {
	if !s.frontend.config.SASL || s.frontend.config.Passwords == nil {
		return protocol.Reply{Err: protocol.ErrUnknownCommand}
	}
	if len(r.Key) == 0 {
		return Line("PLAIN")
	}
	var login access.Login
	fields := strings.Split(string(r.Value), "\x00")
	if string(r.Key) == "PLAIN" && len(fields) == 3 {
		login = access.Login{User: fields[1], Password: fields[2]}
	}
	isAllowed := access.AllowSASL(s.frontend.config.Passwords, login)
	return protocol.Reply{Err: s.settleLogin(isAllowed), Value: []byte("Authenticated")}
}

func (s *Session) settleLogin(isAllowed bool) protocol.Error {
	s.Worker.Counters.Inc(stats.Logins)
	if isAllowed {
		s.loggedIn = true
		return ""
	}
	s.Worker.Counters.Inc(stats.FailedLogins)
	// Not even the user name is logged: it is often a mistyped password.
	s.frontend.config.Log.Debug("login failed", zap.Stringer("client", s.Conn.RemoteAddr()))
	return protocol.ErrLoginFailed
}
