package dial

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cacheport/access"
	"github.com/heatsink-cache/heatsink/protocol"
)

// startServer accepts one connection, and answers the lines that have an entry in replies.
// Once the connection has ended, it sends all the lines that it heard on the channel.
func startServer(t *testing.T, replies map[string]string) (Address, <-chan []string) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	heard := make(chan []string, 1)
	go func() {
		defer close(heard)
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		defer conn.Close()
		var lines []string
		scanner := bufio.NewScanner(conn)
		for scanner.Scan() {
			lines = append(lines, scanner.Text())
			if reply, ok := replies[scanner.Text()]; ok {
				_, _ = io.WriteString(conn, reply+"\r\n")
			}
		}
		heard <- lines
	}()
	return Address{Network: "tcp", Address: listener.Addr().String()}, heard
}

func TestALoginIsSentOnlyIfTheServerAsksOrTheGreetingIsSkipped(t *testing.T) {
	const set, token = "set heatsink:login 0 -1 10", "app secret"
	login := func() access.Login { return access.Login{User: "app", Password: "secret"} }
	open := map[string]string{"version": "VERSION 1", token: "STORED"}
	guarded := map[string]string{"version": string(protocol.ErrNotLoggedIn), token: "STORED"}
	refusing := map[string]string{"version": string(protocol.ErrNotLoggedIn), token: "CLIENT_ERROR no"}
	for name, c := range map[string]struct {
		dialer  Dialer
		replies map[string]string
		sent    []string
		failure string
	}{
		"not asked":   {Dialer{Login: login}, open, []string{"version"}, ""},
		"asked":       {Dialer{Login: login}, guarded, []string{"version", set, token}, ""},
		"refused":     {Dialer{Login: login}, refusing, []string{"version", set, token}, "the server refused the login"},
		"no login":    {Dialer{}, guarded, []string{"version"}, "the server wants a login; give --server-auth-file a file with user:password (in Go, set the login in the options)"},
		"not a cache": {Dialer{Login: login}, map[string]string{"version": "what?"}, []string{"version"}, `the server answered "what?"`},
		"no greeting": {Dialer{Login: login, SkipGreeting: true}, open, []string{set, token}, ""},
		"neither":     {Dialer{SkipGreeting: true}, open, nil, ""},
	} {
		address, heard := startServer(t, c.replies)
		failure := ""
		nc, err := c.dialer.Dial(t.Context(), address)
		if err != nil {
			failure = err.Error()
		} else {
			_ = nc.Close()
		}
		if sent := <-heard; failure != c.failure || !slices.Equal(sent, c.sent) {
			t.Errorf("%s: sent %q with error %q; want %q and %q", name, sent, failure, c.sent, c.failure)
		}
	}
}

func TestASilentServerIsATimeout(t *testing.T) {
	address, _ := startServer(t, nil)
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	_, err := new(Dialer).Dial(ctx, address)
	if !os.IsTimeout(err) {
		t.Errorf("got %v, want a timeout", err)
	}
	if _, whileConnecting := errors.AsType[*net.OpError](err); !whileConnecting && !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("%v does not match the context's error", err)
	}
}
