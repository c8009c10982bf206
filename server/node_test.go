package server

import (
	"io"
	"slices"
	"strings"
	"testing"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestGetAndSetAllocateNothingFromSocketToSocket(t *testing.T) {
	large := strings.Repeat("v", 300_000)
	for name, c := range map[string]struct{ send, want string }{
		"text":      {"set k 5 60 2\r\nhi\r\nget k nope\r\n", "STORED\r\nVALUE k 5 2\r\nhi\r\nEND\r\n"},
		"meta":      {"ms AAEC 2 b T60\r\nhi\r\nmg AAEC b v s O1\r\n", "HD\r\nVA 2 s2 O1\r\nhi\r\n"},
		"pipelined": {strings.Repeat("set k 0 0 1\r\nv\r\n", 1100), strings.Repeat("STORED\r\n", 1100)},
		"large":     {"set k 0 0 300000\r\n" + large + "\r\nget k\r\n", "STORED\r\nVALUE k 0 300000\r\n" + large + "\r\nEND\r\n"},
	} {
		t.Run(name, func(t *testing.T) {
			conn := connect(t, startNode(t, onFreePort()))
			send, got := []byte(c.send), make([]byte, len(c.want))
			roundTrip := func() {
				_, _ = conn.Write(send)
				if _, err := io.ReadFull(conn, got); err != nil || string(got) != c.want {
					t.Fatalf("got %.80q, %v", got, err)
				}
			}
			// AllocsPerRun counts every goroutine: the node's loops, but also the one that records
			// history each second. That spoils only the odd batch, where a round trip's would spoil all.
			batches := make([]float64, 11)
			for i := range batches {
				batches[i] = testing.AllocsPerRun(5, roundTrip)
			}
			slices.Sort(batches)
			if median := batches[len(batches)/2]; median != 0 {
				t.Errorf("%v allocations in a round trip", median)
			}
		})
	}
}
