package engine

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/mark"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/ring"
	"github.com/heatsink-cache/heatsink/shard"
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
	if version > LegacyVersion && sender.run.wrote.at(ring.Position([]byte("changed"))) == 0 {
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
