package engine

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/mark"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/ring"
)

// Each recording is what node0 sent to node1, which joined it: a line for the Hello and
// for each frame, with the receiver's time. Releases depend on them, so never change one.
func TestTheRecordedStreamOfEachVersionIsStillUnderstood(t *testing.T) {
	for version := LegacyVersion; version <= Version; version++ {
		t.Run(fmt.Sprint("version ", version), func(t *testing.T) { replay(t, version) })
	}
}

// awaitRecordedAnswers has the node await the answers that the recorded receiver asked for. Its own
// requests are named by readings of its clock, which a later engine need not take at the same times.
func awaitRecordedAnswers(t *testing.T, sender *Peer, frame string) {
	t.Helper()
	sender.meetingAsk = 0
	if frame[0] == frameBasis {
		var b basis
		if err := json.Unmarshal([]byte(frame[1:]), &b); err != nil {
			t.Fatal(err)
		}
		sender.in.fill = &fill{request: fillRequest{ID: b.ID, Ranges: b.Ranges}}
	}
}

func replay(t *testing.T, version int) {
	recording, err := os.ReadFile(fmt.Sprintf("testdata/stream-v%d.txt", version))
	if err != nil {
		t.Fatal(err)
	}
	w := newWorld(1, usualSettings)
	defer w.close()
	n := w.start(launch{addr: "node1", boot: 2})
	n.Discovered(n.now())
	var sender *Peer
	var now time.Duration
	for line := range strings.Lines(string(recording)) {
		at, frame, _ := strings.Cut(strings.TrimSpace(line), " ")
		now, _ = time.ParseDuration(at)
		switch {
		case sender == nil:
			var hello Hello
			err = json.Unmarshal([]byte(frame), &hello)
			if err == nil {
				n.Alive(hello.From, now)
				sender, err = n.Accept(hello, version, now)
			}
		case frame[0] == frameBatch:
			records, _ := hex.DecodeString(frame[1:])
			_, err = n.Receive(sender, append([]byte{frameBatch}, records...), now)
		default:
			awaitRecordedAnswers(t, sender, frame)
			_, err = n.Receive(sender, []byte(frame), now)
		}
		if err != nil {
			t.Fatalf("%s: %v", line, err)
		}
		n.Advance(now)
	}

	if m := sender.Member(); m.State != topology.Ready || sender.in.claim.served().Share() != 1 || len(n.readers["pinned"]) == 0 {
		t.Errorf("the sender is %+v, has filled %v, and has promoted %v", m, sender.in.claim.served(), n.readers)
	}
	if version > LegacyVersion && sender.run.wrote.At(ring.Position([]byte("changed"))) == 0 {
		t.Error("the ledger has no report of the sender's writes")
	}
	for key, want := range map[string]string{
		"copied":  `"before the join" flags 0, own CAS 0, marks 0, expires false`,
		"changed": fmt.Sprintf(`"\x00\r\n" flags 4294967295, own CAS 77, marks %d, expires true`, mark.Stale),
		"deleted": "",
	} {
		var e shard.Entry
		var got string
		n.store.Lock(&e, []byte(key), n.store.Hash([]byte(key)), seconds(now))
		if e.Found() {
			m := e.Meta()
			got = fmt.Sprintf("%q flags %d, own CAS %d, marks %d, expires %t", e.AppendValue(nil), m.Flags, m.CAS, m.Marks, m.Expiry > 1000 && m.Expiry < 1010)
		}
		e.Unlock()
		if got != want {
			t.Errorf("%s is %s, want %s", key, got, want)
		}
	}
}

// The recording is what a node saved while two peers were running. Never change it.
func recordedMemory(tb testing.TB) []byte {
	tb.Helper()
	data, err := os.ReadFile("testdata/memory-v1.json")
	if err != nil {
		tb.Fatal(err)
	}
	return data
}

func TestTheRecordedMemoryIsStillUnderstood(t *testing.T) {
	var m Memory
	decoder := json.NewDecoder(bytes.NewReader(recordedMemory(t)))
	decoder.DisallowUnknownFields()
	if err := errors.Join(decoder.Decode(&m), m.Validate()); err != nil {
		t.Fatal(err)
	}
	w := newWorld(1, usualSettings)
	defer w.close()
	n := w.start(launch{addr: "a"})
	n.clock.Observe(m.Reading, n.now())
	n.Recall(&m, true, n.now())
	awaitsBoth := len(n.Peers()) == 2 && n.Peers()[0].run.isUnvouched(&n.Engine.clock) && n.Peers()[1].run.isUnvouched(&n.Engine.clock)
	if !awaitsBoth || n.holdings.held.Share() < 0.5 || n.flushes.versions["key1"] == 0 || len(n.promoter.Pins().Keys) != 1 {
		t.Errorf("it is recalled as %s", n.describe())
	}
}

func FuzzRecall(f *testing.F) {
	f.Add(recordedMemory(f))
	f.Fuzz(func(t *testing.T, data []byte) {
		var m Memory
		if json.Unmarshal(data, &m) != nil || m.Validate() != nil {
			return
		}
		w := newWorld(1, usualSettings)
		defer w.close()
		n := w.start(launch{addr: "a"})
		n.Recall(&m, true, n.now())
		if !slices.Equal(n.holdings.held, m.Held) {
			t.Errorf("it is recalled as %s", n.describe())
		}
		w.run(2 * time.Second) // What it took in must not make it panic later.
	})
}

// This frame was added to version 2 after its recording was made.
const recordedFlushes = `f{"prefixes":[{"prefix":"a2V5MQ==","version":257241617400003712,"origin":5}],"forgotten":{"6":7}}`

func TestTheRecordedFlushIsStillUnderstood(t *testing.T) {
	n := settledPair(t).nodes[0]
	_, err := n.Receive(n.Peers()[0], []byte(recordedFlushes), n.now())
	if _, isPending := n.store.PendingDrops("key1"); err != nil || !isPending || n.flushes.origin(6).forgotten != 7 {
		t.Errorf("it gave %v, and the list is %+v", err, n.flushes)
	}
}
