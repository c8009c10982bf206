package stream

import (
	"bytes"
	"crypto/ed25519"
	"crypto/tls"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"slices"
	"testing"
	"testing/iotest"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/engine"
)

func framed(content string) []byte {
	return AppendFrame(nil, func(dst []byte) []byte { return append(dst, content...) })
}

// Whole frames within the limit are read exactly, and all else is an error.
func readFrame(r io.Reader, space []byte, limit int) ([]byte, error) {
	size, err := readSize(r, new([4]byte), limit)
	if err != nil {
		return nil, err
	}
	return readContent(r, space, size)
}

func FuzzReadFrame(f *testing.F) {
	f.Add(slices.Concat(framed("first"), framed(""), framed("2nd")), uint16(5))
	f.Add(framed("one over"), uint16(7))
	f.Add(framed("cut short")[:8], uint16(100))
	f.Add([]byte{0xff, 0xff, 0xff, 0xff}, uint16(100))
	f.Fuzz(func(t *testing.T, data []byte, limit uint16) {
		r := iotest.HalfReader(bytes.NewReader(data))
		var space []byte
		for {
			frame, err := readFrame(r, space, int(limit))
			whole := len(data) >= 4 && int64(binary.LittleEndian.Uint32(data)) <= int64(min(len(data)-4, int(limit)))
			if whole != (err == nil) {
				t.Fatalf("%q with a limit of %d gave error %v", data, limit, err)
			}
			if !whole {
				return
			}
			var same bool
			data, same = bytes.CutPrefix(data, framed(string(frame)))
			if !same {
				t.Fatalf("read %q from %q", frame, data)
			}
			space = frame
		}
	})
}

func TestALengthAloneClaimsLittleMemory(t *testing.T) {
	r := &largestRead{Reader: bytes.NewReader(binary.LittleEndian.AppendUint32(nil, maxFrameBytes))}
	if _, err := readFrame(r, nil, maxFrameBytes); err == nil || r.bytes > 4<<20 {
		t.Fatalf("made room for %d bytes, with error %v", r.bytes, err)
	}
}

type largestRead struct {
	*bytes.Reader
	bytes int
}

func (r *largestRead) Read(p []byte) (int, error) {
	r.bytes = max(r.bytes, cap(p))
	return r.Reader.Read(p)
}

// acceptFrom has a peer that knows the secret send data and hang up.
func acceptFrom(key *Key, data []byte) (Preface, error) {
	near, far := net.Pipe()
	done := make(chan struct{})
	go func() {
		defer close(done)
		defer far.Close()
		_, _ = tls.Client(far, key.config).Write(data) // Accept may hang up first
	}()
	conn, preface, err := Accept(near, key)
	conn.Close()
	<-done
	return preface, err
}

// A preface is let in only if it is whole, and agrees on the copies and a version.
func FuzzPreface(f *testing.F) {
	const copies = 2
	key, err := NewKey([]byte("sixteen characters or more"))
	if err != nil {
		f.Fatal(err)
	}
	hello := &engine.Hello{From: topology.Member{Addr: "127.0.0.1:11211", Boot: 1, Weight: 1}, To: 2}
	good, err := json.Marshal(Preface{Versions: Versions, Copies: copies, Gossip: "127.0.0.1:21211", Hello: hello})
	if err != nil {
		f.Fatal(err)
	}
	for _, seed := range []string{
		string(good), `{"versions":[1],"copies":3}`, `{"versions":[99],"copies":2}`,
		`{"versions":[99,1],"copies":2,"newer":true}`, `{"hello":[]}`, `null`, ``,
	} {
		f.Add([]byte(seed), uint8(0))
	}
	f.Add(good, uint8(1))
	f.Fuzz(func(t *testing.T, content []byte, cut uint8) {
		data := framed(string(content))
		preface, err := acceptFrom(key, data[:max(len(data)-int(cut), 0)])
		wellFormed := cut == 0 && len(content) <= maxPrefaceBytes && json.Unmarshal(content, new(Preface)) == nil
		if wellFormed != (err == nil) {
			t.Fatalf("%q, less %d bytes, gave error %v", content, cut, err)
		}
		if err != nil {
			return
		}
		shared := slices.DeleteFunc(slices.Clone(preface.Versions), func(v int) bool { return !slices.Contains(Versions, v) })
		verdict := preface.Judge(copies)
		fits := preface.Copies == copies && len(shared) > 0
		if fits != (verdict.Mismatch == "") || fits && verdict.Version != slices.Max(shared) {
			t.Fatalf("%q got the verdict %+v", content, verdict)
		}
	})
}

// Nodes of different releases must derive the same keys, and read each other's preface.
func TestVersion1KeysAndPrefaceStillHold(t *testing.T) {
	key, err := NewKey([]byte("the secret of version 1"))
	if err != nil {
		t.Fatal(err)
	}
	public := key.config.Certificates[0].PrivateKey.(ed25519.PrivateKey).Public()
	const want = "9e6bf664d7a2497dc5d8592887898380a3fe658cd9d656bd9d4c71d9cd43a16a 60707ffb3a69606f01a9731c5d24ef6f6ca3918f3b1620d78ce8a8b1c925da47"
	if got := fmt.Sprintf("%x %x", key.Gossip, public); got != want {
		t.Errorf("the keys are %s, want %s", got, want)
	}
	var preface Preface
	if err := json.Unmarshal([]byte(`{"versions":[1],"copies":2,"gossip":"10.0.0.1:21211","hello":{"to":7}}`), &preface); err != nil {
		t.Fatal(err)
	}
	if verdict, _ := json.Marshal(preface.Judge(2)); string(verdict) != `{"version":1}` || preface.Gossip == "" || preface.Hello.To != 7 {
		t.Errorf("%+v got %s", preface, verdict)
	}
}
