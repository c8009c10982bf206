package restart

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"syscall"
	"testing"

	"pgregory.net/rapid"
)

// A memoryFile is a file that fails any write past its limit.
type memoryFile struct {
	data  []byte
	limit int
}

func (f *memoryFile) WriteAt(p []byte, offset int64) (int, error) {
	n := min(len(p), f.limit-int(offset))
	f.data = append(f.data[:offset], p[:n]...)
	if n < len(p) {
		return n, syscall.ENOSPC
	}
	return n, nil
}

const forgotten = 77

func save(records []Record, limit int) ([]byte, error) {
	file := &memoryFile{data: slices.Clone(preamble), limit: limit}
	w := newWriter(file, []byte("state"))
	for _, r := range records {
		half := len(r.Value) / 2
		w.Add(&r, [][]byte{r.Value[:half], r.Value[half:]})
	}
	w.Finish(forgotten)
	err := w.Close()
	return file.data, err
}

func load(data []byte) (records []Record, flaw error) {
	r, err := newReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, err
	}
	version, flaw := r.Each(func(batch []Record, _ int64) {
		for _, record := range batch {
			record.Key, record.Value = bytes.Clone(record.Key), bytes.Clone(record.Value)
			records = append(records, record)
		}
	})
	if flaw == nil && (version != forgotten || string(r.State) != "state") {
		return records, fmt.Errorf("it has the state %q and the version %d", r.State, version)
	}
	return records, flaw
}

var anyRecords = rapid.Custom(func(t *rapid.T) (records []Record) {
	for i := range rapid.IntRange(0, 12).Draw(t, "count") {
		r := Record{
			Key:     fmt.Appendf(nil, "%0*d", rapid.SampledFrom([]int{2, maxKeyBytes}).Draw(t, "keyBytes"), i),
			Version: rapid.Uint64().Draw(t, "version"), CAS: rapid.Uint64().Draw(t, "cas"), Flags: rapid.Uint32().Draw(t, "flags"),
			TTL: rapid.Uint32().Draw(t, "ttl"), Idle: rapid.Uint32().Draw(t, "idle"), Marks: rapid.Uint8().Draw(t, "marks"),
			HasCAS: i%2 == 0, Fetched: i%3 == 0, Tombstone: i%5 == 0, OnFlash: i%4 == 3,
			ValueBytes: rapid.SampledFrom([]int{0, 7, blockBytes / 2, blockBytes + 1}).Draw(t, "valueBytes"),
		}
		if r.OnFlash {
			r.Place = rapid.Uint64().Draw(t, "place")
		} else {
			r.Value = bytes.Repeat([]byte{byte(i)}, r.ValueBytes)
		}
		records = append(records, r)
	}
	return records
})

func TestAFileGivesBackWhatWasSaved(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := anyRecords.Draw(t, "records")
		data, saveErr := save(want, 1<<30)
		if got, err := load(data); err != nil || saveErr != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %d of %d records, with the errors %v and %v", len(got), len(want), saveErr, err)
		}
	})
}

func TestAFileThatIsHarmedGivesOnlySoundRecordsAndSaysSo(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		saved := anyRecords.Draw(t, "records")
		data, _ := save(saved, 1<<30)
		at := rapid.IntRange(preambleBytes, len(data)-1).Draw(t, "at")
		switch rapid.IntRange(0, 2).Draw(t, "harm") {
		case 0:
			var err error
			if data, err = save(saved, at); !errors.Is(err, syscall.ENOSPC) {
				t.Fatalf("a full disk gave %v", err)
			}
		case 1:
			data[at] ^= 1 << rapid.IntRange(0, 7).Draw(t, "bit")
		default:
			data = slices.Delete(data, at, min(at+rapid.IntRange(1, 2*blockBytes).Draw(t, "length"), len(data)))
		}
		got, flaw := load(data)
		if flaw == nil {
			t.Fatal("the file counts as whole")
		}
		for _, r := range got {
			if !slices.ContainsFunc(saved, func(other Record) bool { return reflect.DeepEqual(r, other) }) {
				t.Fatalf("the record of %q was never saved so", r.Key)
			}
		}
	})
}

func TestTheBlocksAfterADamagedOneAreStillLoaded(t *testing.T) {
	value := make([]byte, blockBytes)
	data, _ := save([]Record{{Key: []byte("a"), Value: value, ValueBytes: len(value)}, {Key: []byte("b")}}, 1<<30)
	data[blockBytes/2]++
	if got, flaw := load(data); len(got) != 1 || string(got[0].Key) != "b" || !errors.Is(flaw, ErrDamaged) {
		t.Errorf("got %d records, and %v", len(got), flaw)
	}
}

func TestAFileIsPrivateLockedAndUsedOnce(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	if err := errors.Join(os.WriteFile(path, make([]byte, 4096), 0o666), os.WriteFile(path+".meta", []byte("Tmain\nK"), 0o666)); err != nil {
		t.Fatal(err)
	}
	f, err := Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	if info, _ := os.Stat(path); info.Mode().Perm() != 0o600 {
		t.Errorf("its mode is %v", info.Mode())
	}
	if _, err := Open(path); err == nil {
		t.Error("it can be opened twice")
	}
	expectLoad := func(want error) {
		t.Helper()
		if _, err := f.Load(); !errors.Is(err, want) {
			t.Fatalf("loading gave %v, want %v", err, want)
		}
		if err := f.Clear(); err != nil {
			t.Fatal(err)
		}
	}
	expectLoad(ErrForeign)
	if _, err := os.Stat(path + ".meta"); err == nil {
		t.Error("memcached's metadata is still there")
	}
	if err := f.Save(nil).Close(); err != nil {
		t.Fatal(err)
	}
	expectLoad(nil)
	expectLoad(ErrNotSaved)
}

func FuzzLoad(f *testing.F) {
	record := Record{Key: []byte("key"), Value: []byte("value"), ValueBytes: 5, TTL: 300}
	f.Add(append(record.appendHead(nil), record.Value...), true)
	data, _ := save([]Record{record}, 1<<30)
	f.Add(data, false)
	f.Fuzz(func(t *testing.T, data []byte, isBlock bool) {
		if isBlock { // Random bytes would never get past the checksums.
			block := append(make([]byte, blockHeaderBytes), data...)
			data, _ = save(nil, preambleBytes+blockHeaderBytes+len("state"))
			sealBlock(block, itemsBlock, int64(len(data)))
			data = append(data, block...)
		}
		records, _ := load(data)
		for _, r := range records {
			if len(r.Key) == 0 || len(r.Key) > maxKeyBytes || !r.OnFlash && len(r.Value) != r.ValueBytes {
				t.Fatalf("got %+v", r)
			}
		}
	})
}
