package pipeline

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/heatsink-cache/heatsink/bench/internal/item"
)

const valueBytes = 200

var (
	size          = NewSize(valueBytes)
	first, second = item.KeyOf(1), item.KeyOf(2)
	rightReplies  = []byte("STORED\r\n" + hit(first, first) + hit(second, second) + "END\r\n" +
		"VA 200\r\n" + value(first) + "OK\r\n")
)

func value(key item.Key) string { return string(key.AppendValue(nil, valueBytes)) + "\r\n" }

func hit(key, valueOf item.Key) string {
	return fmt.Sprintf("VALUE %s 0 %d\r\n%s", key, valueBytes, value(valueOf))
}

func askBoth(p *Pipeline) {
	p.BeginGet()
	p.GetKey(first, size)
	p.GetKey(second, size)
	p.EndGet()
}

func askEverything(p *Pipeline) *Pipeline {
	p.Set(first, size)
	askBoth(p)
	p.MetaGet(first, size)
	p.FlushAll()
	return p
}

func feed(p *Pipeline, replies []byte, chunkBytes int) error {
	for len(replies) > 0 {
		n := copy(p.Space(), replies[:min(chunkBytes, len(replies))])
		if err := p.Received(n); err != nil {
			return err
		}
		replies = replies[n:]
	}
	return nil
}

func TestRightRepliesPassHoweverTheyAreSplit(t *testing.T) {
	for chunk := 1; chunk <= len(rightReplies); chunk++ {
		p := askEverything(New(0))
		err := feed(p, rightReplies, chunk)
		if err != nil || !p.Idle() || p.Tally != (Tally{Requests: 4, Keys: 4}) {
			t.Fatalf("in chunks of %d: error %v, idle %v, %+v", chunk, err, p.Idle(), p.Tally)
		}
	}
}

func TestEveryFlippedBitIsCaught(t *testing.T) {
	for bit := range 8 * len(rightReplies) {
		replies := bytes.Clone(rightReplies)
		replies[bit/8] ^= 1 << (bit % 8)
		p := askEverything(New(0))
		if feed(p, replies, len(replies)) == nil && p.Idle() {
			t.Fatalf("a flip in byte %d passed", bit/8)
		}
	}
}

func TestFaultsAreNamed(t *testing.T) {
	for name, c := range map[string]struct {
		replies string
		want    error
	}{
		"another key's value": {hit(first, second), ErrWrongValue},
		"skipped key":         {hit(second, second), ErrMiss},
		"no keys":             {"END\r\n", ErrMiss},
		"server error":        {"SERVER_ERROR out of memory\r\n", ErrBadReply},
		"wrong length":        {fmt.Sprintf("VALUE %s 0 5\r\n", first), ErrBadReply},
		"surplus":             {hit(first, first) + hit(second, second) + "END\r\nEND\r\n", ErrBadReply},
	} {
		p := New(1 << 10)
		askBoth(p)
		if err := feed(p, []byte(c.replies), len(c.replies)); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

func TestAllowedMissesAreReportedButStrayValuesStillFail(t *testing.T) {
	var missed []item.Key
	p := New(0)
	p.OnMiss = func(key item.Key) { missed = append(missed, key) }
	askBoth(p)
	p.MetaGet(second, size)
	err := feed(p, []byte(hit(second, second)+"END\r\nEN\r\n"), 1)
	if err != nil || !p.Idle() || !slices.Equal(missed, []item.Key{first, second}) {
		t.Fatalf("error %v, idle %v, missed %v", err, p.Idle(), missed)
	}
	askBoth(p)
	stray := item.KeyOf(3)
	if err := feed(p, []byte(hit(stray, stray)), 1); !errors.Is(err, ErrBadReply) {
		t.Fatalf("a value that nobody asked for gave %v", err)
	}
}

func TestARefusedSetFailsUnlessSomeoneCountsIt(t *testing.T) {
	refusal := []byte("SERVER_ERROR out of memory storing object\r\n")
	strict := New(0)
	lenient := New(0)
	refusals := 0
	lenient.OnRefusal = func() { refusals++ }
	strict.Set(first, size)
	lenient.Set(first, size)
	if err := feed(strict, refusal, 1); !errors.Is(err, ErrBadReply) {
		t.Errorf("uncounted, it gave %v", err)
	}
	if err := feed(lenient, refusal, 1); err != nil || refusals != 1 || !lenient.Idle() {
		t.Errorf("counted %d times, with error %v", refusals, err)
	}
}

func TestARoundTripAllocatesNothing(t *testing.T) {
	p := New(0)
	allocs := testing.AllocsPerRun(100, func() {
		p.Out = p.Out[:0]
		if err := feed(askEverything(p), rightReplies, len(rightReplies)); err != nil {
			t.Fatal(err)
		}
	})
	if allocs != 0 {
		t.Fatalf("%v allocations", allocs)
	}
}

func FuzzOnlyTheRightRepliesPass(f *testing.F) {
	f.Add(rightReplies, uint8(7))
	f.Add([]byte("STORED\r\nEND\r\nEN\r\nOK\r\n"), uint8(0))
	f.Fuzz(func(t *testing.T, replies []byte, chunk uint8) {
		p := askEverything(New(0))
		passed := feed(p, replies, int(chunk)+1) == nil && p.Idle()
		if passed != bytes.Equal(replies, rightReplies) {
			t.Fatalf("passed = %v for %q", passed, replies)
		}
	})
}
