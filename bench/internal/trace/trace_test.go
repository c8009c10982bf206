package trace

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/ulikunitz/xz"
)

func compress(t *testing.T, raw string) []byte {
	t.Helper()
	var b bytes.Buffer
	w, err := xz.NewWriter(&b)
	if err != nil {
		t.Fatal(err)
	}
	_, err = w.Write([]byte(raw))
	if err := errors.Join(err, w.Close()); err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

func TestKeysAreBigEndian(t *testing.T) {
	got, err := Read(bytes.NewReader(compress(t, "\x00\x00\x00\x01\xff\x00\x00\x02\x00\x00\x00\x01")))
	if err != nil || !slices.Equal(got, Trace{1, 0xff000002, 1}) || got.Distinct() != 2 {
		t.Fatalf("got %x, %v", got, err)
	}
}

func TestDamagedTracesAreRefused(t *testing.T) {
	for name, file := range map[string][]byte{
		"not xz":      []byte("a text file of some length"),
		"no keys":     compress(t, ""),
		"half a key":  compress(t, "123456"),
		"half a file": compress(t, "12345678")[:30],
	} {
		if _, err := Read(bytes.NewReader(file)); err == nil {
			t.Errorf("%s was accepted", name)
		}
	}
}

func TestLRUEvictsTheLeastRecentlyUsed(t *testing.T) {
	// First-in first-out would miss 5 times at capacity 2.
	accesses := Trace{1, 2, 1, 3, 1, 2}
	for capacity, want := range []int{6, 6, 4, 3} {
		if got := accesses.LRUMisses(capacity); got != want {
			t.Errorf("capacity %d: %d misses, want %d", capacity, got, want)
		}
	}
}
