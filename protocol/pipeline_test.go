package protocol

import (
	"errors"
	"fmt"
	"strings"
	"testing"
)

func requestsIn(t testing.TB, input string) (requests []*Request) {
	t.Helper()
	d := Decoder{MaxValueBytes: testMaxValue}
	for in := []byte(input); ; {
		r := new(Request)
		n, ok := d.Decode(in, r)
		in = in[n:]
		if !ok {
			return requests
		}
		if r.Op.Keyed() && r.Err == "" && r.CanPipeline() {
			requests = append(requests, r)
		}
	}
}

// relay sends a client's requests through a Pipeline, gives it a server's bytes
// one at a time, and returns what was sent and what the client would read.
func relay(requests []*Request, fromServer string) (sent, toClient string, err error) {
	var (
		p       Pipeline
		out, in []byte
		tickets []Ticket
	)
	for _, r := range requests {
		var ticket Ticket
		out, ticket = p.Append(out, len(out), r)
		tickets = append(tickets, ticket)
	}
	requests, tickets = append(requests[:len(requests):len(requests)], nil), append(tickets, Ticket{})
	for _, c := range []byte(fromServer) {
		in = append(in, c)
		for done := true; done; {
			var n int
			var reply Reply
			n, done, err = p.Decode(in, requests[0], tickets[0], &reply)
			if err != nil {
				return string(out), toClient, err
			}
			in = in[n:]
			if done {
				toClient += string(AppendReply(nil, requests[0], &reply))
				requests, tickets = requests[1:], tickets[1:]
			}
		}
	}
	return string(out), toClient, nil
}

var relayed = []struct{ fromClient, toServer, fromServer, toClient string }{
	{
		"get a b\r\nget c\r\ngets d\r\n", "get a b c\r\ngets d\r\n",
		"VALUE b 1 1\r\nx\r\nEND\r\nVALUE d 0 0 9\r\n\r\nEND\r\n", "VALUE b 1 1\r\nx\r\nEND\r\nEND\r\nVALUE d 0 0 9\r\n\r\nEND\r\n",
	},
	{
		"set k 1 2 1 noreply\r\nv\r\nincr k 5\r\n", "set k 1 2 1\r\nv\r\nincr k 5\r\n",
		"STORED\r\n" + string(ErrNotNumeric) + "\r\n", string(ErrNotNumeric) + "\r\n",
	},
	{
		"mg k k t v Ox T9\r\nmg j q\r\n", "mg k t T9 v O1\r\nmg j s O2\r\n",
		"VA 1 t9 O1 W\r\nv\r\nEN O2\r\n", "VA 1 kk t9 Ox W\r\nv\r\n",
	},
	{
		"ma n N0 q\r\nma n N0 q\r\n", "ma n N0 D1 J0 q O1\r\nmn\r\nma n N0 D1 J0 q O2\r\nmn\r\n",
		"HD O1\r\nMN\r\nMN\r\n", "HD\r\n",
	},
	{
		"mg k f N5 t T9 R7\r\n", "mg k N5 t T9 R7 s f O1\r\n",
		"HD t5 s0 f0 O1 W\r\n", "HD f0 t5 W\r\n",
	},
	{
		"touch k 4294967295\r\ntouch k 4160749568\r\ntouch k 4160749567\r\ntouch k 4294967296\r\n",
		"touch k -1\r\ntouch k -134217728\r\ntouch k 4160749567\r\ntouch k 4294967296\r\n",
		"TOUCHED\r\nTOUCHED\r\nTOUCHED\r\nTOUCHED\r\n", "TOUCHED\r\nTOUCHED\r\nTOUCHED\r\nTOUCHED\r\n",
	},
}

func TestAPipelineRelaysRequestsAndReplies(t *testing.T) {
	for _, c := range relayed {
		sent, toClient, err := relay(requestsIn(t, c.fromClient), c.fromServer)
		if sent != c.toServer || toClient != c.toClient || err != nil {
			t.Errorf("%q: sent %q, answered %q, %v", c.fromClient, sent, toClient, err)
		}
	}
}

func TestAReplyOutOfStepIsNeverPassedOn(t *testing.T) {
	for _, c := range [][2]string{
		{"mg a v\r\nmg b v\r\n", "VA 6 O2\r\nsecret\r\n"},
		{"get a\r\nset b 0 0 0\r\n\r\n", "VALUE b 0 6\r\nsecret\r\nEND\r\n"},
		{"get a\r\n", "VALUE a 0 6\r\nsecret\r\nSTORED\r\n"},
		{"get a\r\n", "VALUE a 0 5\r\nsecret\r\nEND\r\n"},
		{"incr a 1\r\n", "secret\r\n"},
		{"", "secret"},
	} {
		if _, toClient, err := relay(requestsIn(t, c[0]), c[1]); !errors.Is(err, ErrGarbled) || strings.Contains(toClient, "secre") {
			t.Errorf("%q: answered %q, %v", c, toClient, err)
		}
	}
}

// Whatever a client sends, the server must see as many commands on the same keys.
func FuzzRelayedRequestsStayInStep(f *testing.F) {
	for _, c := range relayed {
		f.Add(c.fromClient, c.fromServer)
	}
	f.Add(packet(0x0c, "", "a\r\nflush_all", "")+packet(0x1c, "\x00\x00\x00\x01", "k", ""), "EN O1\r\nEND\r\n")
	f.Fuzz(func(t *testing.T, fromClient, fromServer string) {
		requests := requestsIn(t, fromClient)
		sent, _, _ := relay(requests, fromServer)
		keysOf := func(requests []*Request) (keys string) {
			for _, r := range requests {
				keys += fmt.Sprintf("%q ", r.Key)
			}
			return keys
		}
		if got, want := keysOf(requestsIn(t, sent)), keysOf(requests); got != want {
			t.Fatalf("sent %q, which has keys %s, not %s", sent, got, want)
		}
	})
}
