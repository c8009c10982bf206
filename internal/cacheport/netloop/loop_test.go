package netloop

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/heatsink-cache/heatsink/internal/inflight"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// echo sends back its input, and notes the most that it was ever offered.
type echo struct {
	conn        *Conn
	mostOffered int
	closed      chan error
}

func (e *echo) Receive(in []byte) (int, Want) {
	e.mostOffered = max(e.mostOffered, len(in))
	if e.conn.Backlogged() {
		return 0, WantTurn
	}
	out := e.conn.Output()
	*out = append(*out, in...)
	return len(in), WantInput
}

func (e *echo) Closed(err error) { e.closed <- err }

func startEcho(t *testing.T) (*Loop, *echo, *net.TCPConn) {
	t.Helper()
	loop, err := Start(inflight.New(inflight.DefaultBytes), 1<<20)
	testrig.Must(t, err)
	t.Cleanup(loop.Stop)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testrig.Must(t, err)
	defer func() { _ = listener.Close() }()
	client, err := net.DialTCP("tcp", nil, listener.Addr().(*net.TCPAddr))
	testrig.Must(t, err)
	t.Cleanup(func() { _ = client.Close() })
	testrig.Must(t, client.SetDeadline(time.Now().Add(time.Minute)))
	accepted, err := listener.Accept()
	testrig.Must(t, err)
	e := &echo{closed: make(chan error, 1)}
	testrig.Must(t, loop.Adopt(accepted, func(c *Conn) Handler {
		e.conn = c
		return e
	}))
	return loop, e, client
}

func TestAPeerThatHalfClosesGetsEveryByteAndIsPushedBackOn(t *testing.T) {
	_, e, client := startEcho(t)
	sent := make([]byte, 32<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(sent)
	go func() {
		_, _ = client.Write(sent)
		_ = client.CloseWrite()
	}()
	got, err := io.ReadAll(client)
	testrig.Must(t, err)
	testrig.Must(t, <-e.closed)
	if !bytes.Equal(got, sent) {
		t.Errorf("got %d bytes that differ from the %d sent", len(got), len(sent))
	}
	if e.mostOffered > 2*readBytes {
		t.Errorf("%d bytes of input piled up", e.mostOffered)
	}
}

func TestDrainAnswersWhatHadArrived(t *testing.T) {
	loop, e, client := startEcho(t)
	written := make(chan struct{})
	loop.Post(func() {
		<-written
		e.conn.Drain()
	})
	_, err := client.Write([]byte("owed"))
	close(written)
	testrig.Must(t, err)
	if got, err := io.ReadAll(client); string(got) != "owed" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestStopClosesConnectionsAndRefusesTasks(t *testing.T) {
	loop, e, _ := startEcho(t)
	loop.Stop()
	if err := <-e.closed; err == nil {
		t.Error("the handler saw an orderly end")
	}
	if loop.Post(func() {}) {
		t.Error("a stopped loop took a task")
	}
}
