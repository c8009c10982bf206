package shard

import (
	"errors"
	"fmt"

	"github.com/heatsink-cache/heatsink/internal/shard/internal/arena"
)

// checkInvariants walks every structure of a store that is not in use.
func checkInvariants(t failer, s *Store) {
	t.Helper()
	for i := range s.stripes {
		st := &s.stripes[i]
		if err := checkStripe(st); err != nil {
			t.Fatalf("stripe %d: %v", i, err)
		}
	}
}

func checkStripe(s *stripe) error {
	if s.pinned != arena.Nil {
		return errors.New("an item was left pinned")
	}
	if err := s.arena.Check(); err != nil {
		return err
	}
	// Every cell in use is reached once: from the index, or from an item's chain.
	reached := map[arena.Ref]int{}
	if err := s.index.Check(func(r arena.Ref) { reached[r]++ }); err != nil {
		return err
	}
	listed, err := checkList(s, reached)
	if err != nil {
		return err
	}
	cells, items := 0, 0
	for p := arena.Page(1); p <= s.arena.LastTouched(); p++ {
		for i := range s.arena.Carved(p) {
			r := s.arena.Cell(p, i)
			if r == arena.Nil {
				continue
			}
			cells++
			if reached[r] != 1 {
				return fmt.Errorf("cell %#x is reached %d times", r, reached[r])
			}
			if s.arena.PageClass(p).IsItem() {
				items++
				if err := checkBounds(s, p, i); err != nil {
					return err
				}
			}
		}
	}
	if cells != len(reached) || items != listed {
		return fmt.Errorf("%d cells and %d items, but %d are reached and %d listed", cells, items, len(reached), listed)
	}
	return nil
}

func checkList(s *stripe, reached map[arena.Ref]int) (items int, err error) {
	bands := s.bands
	bytes, spillBytes := 0, 0
	hasPassed := s.spill.passed == arena.Nil
	newer := arena.Nil
	for r := s.lru.head; r != arena.Nil; newer, r = r, s.item(r).Older() {
		it := s.item(r)
		if it.Newer() != newer {
			return 0, fmt.Errorf("item %q does not link back", it.Key())
		}
		if c := s.arena.ClassOf(r); !c.IsItem() || it.HeadBytes() > s.arena.Classes().CellBytes(c) {
			return 0, fmt.Errorf("item %q does not fit class %d", it.Key(), c)
		}
		if err := checkChain(s, r, reached); err != nil {
			return 0, fmt.Errorf("item %q: %w", it.Key(), err)
		}
		items++
		bytes += it.Bytes()
		if s.canSpill(it) {
			spillBytes += it.Bytes()
		}
		hasPassed = hasPassed || r == s.spill.passed
		bands[bandOf(it.Bytes())].items--
		bands[bandOf(it.Bytes())].bytes -= uint64(it.Bytes())
	}
	if newer != s.lru.tail || bytes != s.lru.bytes {
		return 0, errors.New("the list's tail or size is wrong")
	}
	if spillBytes != s.spill.bytes || !hasPassed {
		return 0, errors.New("what can be spilled is miscounted, or the search for it has left the list")
	}
	for i, band := range bands {
		if band.items != 0 || band.bytes != 0 {
			return 0, fmt.Errorf("band %d is miscounted", i)
		}
	}
	return items, nil
}

func checkChain(s *stripe, head arena.Ref, reached map[arena.Ref]int) error {
	prev := head
	for r, payload := range s.item(head).Chain().Extents(&s.arena) {
		if arena.LoadRef(s.arena.At(r)) != prev {
			return errors.New("an extent does not link back")
		}
		if len(payload)+8 != s.arena.Classes().CellBytes(s.arena.ClassOf(r)) {
			return errors.New("an extent is in the wrong class")
		}
		reached[r]++
		prev = r
	}
	if prev != head && arena.LoadRef(s.arena.At(prev)[4:]) != arena.Nil {
		return errors.New("the chain does not end")
	}
	return nil
}

// checkBounds verifies that a sweep will come to an item once it is dead.
func checkBounds(s *stripe, p arena.Page, cell int) error {
	w, it := s.sweep, s.item(s.arena.Cell(p, cell))
	passed := p < w.page || p == w.page && cell < w.cell
	// An item that a Drop has removed is left to a pass that looks at every item.
	awaitsNextPass := w.passSerial < s.drops.serial
	certainToBeSeen := !passed && w.page > 0 && (!w.trustsNotes() || p == w.page && w.cell > 0)
	d := s.deadline(it)
	switch {
	case d < w.due:
		return fmt.Errorf("item %q is due before its stripe", it.Key())
	case awaitsNextPass && s.dropped(it):
	case passed && d < w.passDue:
		return fmt.Errorf("item %q was passed without a note", it.Key())
	case !certainToBeSeen && d < deadline(s.arena.Note(p)):
		return fmt.Errorf("item %q is due before its page", it.Key())
	}
	return nil
}
