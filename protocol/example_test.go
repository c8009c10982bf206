package protocol_test

import (
	"fmt"

	"github.com/heatsink-cache/heatsink/protocol"
)

// This example is a server that has the same value for every key.
func Example() {
	decoder := protocol.Decoder{MaxValueBytes: 1 << 20}
	in := []byte("get a b\r\nmg c v k\r\n")
	var out []byte
	var request protocol.Request
	for {
		n, ok := decoder.Decode(in, &request)
		in = in[n:]
		if !ok {
			break
		}
		out = protocol.AppendReply(out, &request, &protocol.Reply{Value: []byte("hi"), Size: 2})
	}
	fmt.Printf("%q\n", out)
	// Output: "VALUE a 0 2\r\nhi\r\nVALUE b 0 2\r\nhi\r\nEND\r\nVA 2 kc\r\nhi\r\n"
}
