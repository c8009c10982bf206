package backend

import (
	"context"
	"encoding/binary"
	"io"
	"net"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/internal/inflight"
	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/remote/dial"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/router/internal/tally"
)

// fakeResolver gives every name the address 127.0.0.host, with no network.
func fakeResolver(host *atomic.Uint32) *net.Resolver {
	answer := func(conn net.Conn) {
		defer conn.Close()
		const headerBytes, typeA = 12, 1
		var size uint16
		_ = binary.Read(conn, binary.BigEndian, &size) // a failure shows in the next read
		query := make([]byte, size)
		if _, err := io.ReadAtLeast(conn, query, max(int(size), headerBytes)); err != nil {
			return
		}
		nameEnd := headerBytes
		for query[nameEnd] != 0 {
			nameEnd += 1 + int(query[nameEnd])
		}
		reply := query[:nameEnd+5]
		copy(reply[2:], "\x85\x80\x00\x01\x00\x00\x00\x00\x00\x00") // success, with one question and no answer yet
		if reply[nameEnd+2] == typeA {
			reply[7] = 1
			reply = append(append(reply, "\xc0\x0c\x00\x01\x00\x01\x00\x00\x00\x00\x00\x04"...), 127, 0, 0, byte(host.Load()))
		}
		_, _ = conn.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(reply))), reply...))
	}
	return &net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) {
		near, far := net.Pipe()
		go answer(far)
		return near, nil
	}}
}

type finishFunc func()

func (f finishFunc) Finish() { f() }

func TestServerFollowsItsName(t *testing.T) {
	port := strconv.Itoa(testrig.FreePort(t))
	hosts := map[string]*testrig.Server{}
	for _, host := range []string{"1", "2"} {
		addr := "127.0.0." + host + ":" + port
		hosts[host] = testrig.Start(t, proc.Config{
			Path: testrig.Program(t, "memcached", "memcached"), Args: []string{"-u", "root", "-l", addr}, Addr: addr,
		})
		hosts[host].Dial(t).Exchange("set host 0 0 1\r\n"+host+"\r\n", "STORED\r\n")
	}
	loop, err := netloop.Start(inflight.New(inflight.DefaultBytes), 1<<20)
	if err != nil {
		t.Fatal(err)
	}
	var (
		named      atomic.Uint32
		background sync.WaitGroup
	)
	address := dial.Address{Network: "tcp", Address: "cache.test.:" + port}
	s := NewServer(t.Context(), &background, Identity{Address: address}, &Options{
		Loops: []*netloop.Loop{loop}, Dialer: dial.Dialer{Resolver: fakeResolver(&named)}, TimeoutsUntilDown: 1, Log: zap.NewNop(),
		History: new(history.Recorder), Tallies: []*tally.Loop{{}},
	})
	s.SetTimeout(testrig.Timeout)
	t.Cleanup(func() {
		loop.Stop()
		background.Wait()
	})
	hostInUse := func() string {
		value := make(chan string, 1)
		c := &Call{Request: protocol.Request{Op: protocol.OpGet, Key: []byte("host")}}
		c.Owner = finishFunc(func() { value <- string(c.Reply.Value) })
		loop.Post(func() { s.Send(0, c) })
		return <-value
	}

	for _, host := range []uint32{1, 2} {
		named.Store(host)
		s.Reresolve()
		if got := hostInUse(); got != strconv.Itoa(int(host)) {
			t.Fatalf("the name is for host %d, but %q answers", host, got)
		}
	}
	named.Store(1)
	hosts["2"].Kill()
	testrig.WaitFor(t, "a failure to make it look the name up again", func() bool { return hostInUse() == "1" })
}
