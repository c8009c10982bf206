package protocol

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

const testMaxValue = 64

// describe returns all that a request means as a string, which stays valid when the input
// is reused.
func describe(r *Request) string {
	copied := *r
	copied.keySpace = nil
	return fmt.Sprintf("%v", copied)
}

// decodeAll feeds input in pieces of at most step bytes, as a connection would.
func decodeAll(t *testing.T, input []byte, step int) (requests []string) {
	t.Helper()
	d := Decoder{MaxValueBytes: testMaxValue}
	var pending []byte
	var r Request
	for piece := range slices.Chunk(input, step) {
		pending = append(pending, piece...)
		for {
			n, ok := d.Decode(pending, &r)
			pending = pending[n:]
			if !ok {
				break
			}
			if n == 0 {
				t.Fatalf("a request took no input: %s", describe(&r))
			}
			checkLimits(t, &r)
			AppendReply(nil, &r, &Reply{Err: r.Err})
			requests = append(requests, describe(&r))
			if r.Has(HangUp) {
				return requests
			}
		}
	}
	return requests
}

func checkLimits(t *testing.T, r *Request) {
	t.Helper()
	if !r.Op.Keyed() {
		return
	}
	if len(r.Key) == 0 || len(r.Key) > MaxKeyBytes || len(r.Value) > testMaxValue {
		t.Fatalf("a request is outside the limits: %s", describe(r))
	}
	if r.Dialect <= Meta && !r.Has(Base64Key) && bytes.ContainsAny(r.Key, " \n\x00") {
		t.Fatalf("key %q would break a line", r.Key)
	}
}

func packet(opcode byte, extras, key, value string) string {
	header := [headerBytes]byte{0: requestMagic, 1: opcode, 3: byte(len(key)), 4: byte(len(extras))}
	header[11] = byte(len(extras + key + value))
	return string(header[:]) + extras + key + value
}

func FuzzDecodingIgnoresWhereInputIsSplit(f *testing.F) {
	for _, seed := range []string{
		"get a  bb ccc \r\ngets a\ngat 10 a b\r\ngats -1 a\r\n",
		"set k 1 2 3 noreply\r\nabc\r\ncas k 0 0 1 9\r\nx\r\nappend k 0 0 1\r\nxyz\r\n",
		"set k 0 0 70\r\n" + strings.Repeat("v", 70) + "\r\nget k\r\n",
		"incr k 1\r\ndecr k x\r\ntouch k 5 noreply\r\ndelete k 0\r\nflush_all 3\r\n",
		"mg k s t v f c k O1 N5 R3 T9 h l u q\r\nms AAEC 2 b MA C1 E2 F3 I\r\nab\r\nmd k x I\r\nma k MD D2 J1\r\nme k\r\nmn\r\n",
		"stats settings\r\nverbosity 1\r\nversion\r\nGET / HTTP/1.1\r\n\r\nquit\r\n",
		packet(0x01, "\x00\x00\x00\x07\x00\x00\x00\x09", "key", "value") + packet(0x0d, "", "k y", "") + packet(0x0a, "", "", ""),
		packet(0x05, strings.Repeat("\x01", 20), "n", "") + packet(0x1d, "\x00\x00\x00\x01", "k", "") + packet(0x10, "", "items", ""),
		packet(0x0e, "", "k", strings.Repeat("v", 70)) + packet(0x7f, "x", "y", "z") + packet(0x21, "", "PLAIN", "\x00u\x00p"),
		"get a\x00b\r\nset \x00 0 0 1\r\na\r\n",
	} {
		f.Add([]byte(seed), uint8(0))
	}
	f.Fuzz(func(t *testing.T, input []byte, step uint8) {
		whole, split := decodeAll(t, input, len(input)+1), decodeAll(t, input, int(step)+1)
		if !slices.Equal(whole, split) {
			t.Fatalf("whole: %q\nsplit: %q", whole, split)
		}
	})
}

// FuzzACommandThatIsCutShort checks both ways of ending a command early against reading it whole.
func FuzzACommandThatIsCutShort(f *testing.F) {
	value := strings.Repeat("v", 40)
	for _, seed := range []string{
		"set k 1 2 40\r\n" + value + "\r\n",
		"append k 0 0 40 noreply\r\n" + value + "\r\n",
		"ms AAEC 40 b T5 O1\r\n" + value + "\r\n",
		packet(0x01, "\x00\x00\x00\x07\x00\x00\x00\x09", "key", value),
	} {
		for _, missing := range []uint8{1, 2, 3, 30} {
			f.Add([]byte(seed), missing)
		}
	}
	f.Fuzz(func(t *testing.T, input []byte, missing uint8) {
		fresh := Decoder{MaxValueBytes: testMaxValue}
		var whole, cut Request
		wholeDecoder := fresh
		size, ok := wholeDecoder.Decode(input, &whole)
		if !ok || whole.Op != OpStore || missing == 0 || int(missing) > len(whole.Value) {
			return
		}
		start, rest := input[:size-int(missing)], input[size-int(missing):size]
		expectRestSkipped := func(d *Decoder, offered []byte) {
			if n, ok := d.Decode(offered, new(Request)); ok || n != len(offered) || d.skip != 0 {
				t.Fatalf("of the last %d bytes it skipped %d, and would skip %d more", len(offered), n, d.skip)
			}
		}

		refusing := fresh
		refusing.RefuseNext()
		n, ok := refusing.Decode(start, &cut)
		if !ok || cut.Err != ErrNoMemory || cut.Op == OpStore {
			t.Fatalf("it was refused as %s", describe(&cut))
		}
		expectRestSkipped(&refusing, input[n:size])

		starting := fresh
		if endBytes, ok := starting.DecodeStart(start, &cut); ok {
			valueEnd := len(rest) - endBytes
			cut.Value = slices.Concat(cut.Value, rest[:valueEnd])
			if describe(&cut) != describe(&whole) || CheckEnd(rest[valueEnd:]) != "" {
				t.Fatalf("whole: %s\nstarted: %s", describe(&whole), describe(&cut))
			}
			expectRestSkipped(&starting, rest)
		}
	})
}

func TestOverlongLinesAreRefusedBeforeTheyEnd(t *testing.T) {
	for name, c := range map[string]struct {
		line    string
		refused bool
	}{
		"command at the limit":   {strings.Repeat("x", maxLineBytes), false},
		"command over the limit": {strings.Repeat("x", maxLineBytes+1), true},
		"long get":               {"get" + strings.Repeat(" k", maxLineBytes), false},
		"get over the limit":     {"get" + strings.Repeat(" k", maxGetLineBytes/2), true},
	} {
		var r Request
		_, ok := new(Decoder).Decode([]byte(c.line), &r)
		if refused := ok && r.Err == errLineTooLong && r.Has(HangUp); refused != c.refused {
			t.Errorf("%s: refused = %v", name, refused)
		}
	}
}

func TestOneLongKeyAnywhereRefusesTheWholeGet(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		lengths := rapid.SliceOfN(rapid.SampledFrom([]int{1, 7, 249, 250, 250, 251}), 1, 6).Draw(t, "lengths")
		line := "get"
		for _, n := range lengths {
			line += " " + strings.Repeat("k", n)
		}
		var r Request
		new(Decoder).Decode([]byte(line+"\r\n"), &r)
		if refused := r.Err != ""; refused != (slices.Max(lengths) > MaxKeyBytes) {
			t.Fatalf("refused = %v", refused)
		}
	})
}

func TestNumbersAgreeWithStrconv(t *testing.T) {
	nearLimit := rapid.StringMatching(`1844674407370955161[0-9]{1,2}|[0-9]{1,21}|[0-9a-]{0,3}`)
	rapid.Check(t, func(t *rapid.T) {
		word := nearLimit.Draw(t, "word")
		want, err := strconv.ParseUint(word, 10, 64)
		got, ok := parseUint(([]byte)(word), math.MaxUint64)
		if ok != (err == nil) || ok && got != want {
			t.Fatalf("got %d, %v; want %d, %v", got, ok, want, err)
		}
		if spelt := string(appendUint(nil, want)); spelt != strconv.FormatUint(want, 10) {
			t.Fatalf("%d is spelt %s", want, spelt)
		}
	})
}
