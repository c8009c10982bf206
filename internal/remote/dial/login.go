package dial

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"syscall"

	"github.com/heatsink-cache/heatsink/internal/cacheport/access"
	"github.com/heatsink-cache/heatsink/internal/remote/talk"
	"github.com/heatsink-cache/heatsink/protocol"
)

const howToUseTLS = "give --server-tls (in Go, set TLS in the options)"

// A LoginError says that a server refused the Dialer's Login.
type LoginError struct {
	Reply string // the server's line
}

func (*LoginError) Error() string { return "the server refused the login" }

// greet checks that a server answers, and logs in if the server asks for that. With
// SkipGreeting it only logs in.
func (d *Dialer) greet(ctx context.Context, nc net.Conn, isSecure bool) error {
	if d.SkipGreeting {
		if d.Login == nil {
			return nil
		}
		return logIn(ctx, nc, d.Login())
	}
	reply, err := talk.AskOnce(ctx, nc, "version")
	switch {
	case reply == talk.WantsTLS:
		return errors.New("the server wants TLS; " + howToUseTLS)
	case !isSecure && (errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET)):
		return fmt.Errorf("the server hung up at once (%w); check that this is a cache port, and if it wants TLS, %s", err, howToUseTLS)
	case err != nil:
		return err
	case strings.HasPrefix(reply, "VERSION "):
		return nil
	case reply != string(protocol.ErrNotLoggedIn):
		return talk.Unexpected(reply)
	case d.Login == nil:
		return errors.New("the server wants a login; give --server-auth-file a file with user:password (in Go, set the login in the options)")
	}
	return logIn(ctx, nc, d.Login())
}

// logIn sends memcached's text login, which is a set of any key. A server without passwords
// takes it for a real set, so the expiry is negative: nobody can read the password back.
func logIn(ctx context.Context, nc net.Conn, login access.Login) error {
	token := login.User + " " + login.Password
	reply, err := talk.AskOnce(ctx, nc, fmt.Sprintf("set heatsink:login 0 -1 %d\r\n%s", len(token), token))
	if err != nil {
		return err
	}
	if reply != "STORED" {
		return &LoginError{Reply: reply}
	}
	return nil
}
