package arena

import (
	"errors"
	"fmt"
)

// Check verifies every list and count against the pages themselves. It reads
// the whole arena, so it is for tests.
func (a *Arena) Check() error {
	var holes, partial [maxClasses]int
	unused := 0
	for p := Page(1); p <= a.touched; p++ {
		c := a.PageClass(p)
		if c == Unused {
			unused++
			continue
		}
		if err := a.checkPage(p); err != nil {
			return fmt.Errorf("page %d: %w", p, err)
		}
		if n := int(a.classes.sizes[c].perPage) - a.record(p).used(); n > 0 {
			holes[c] += n
			partial[c]++
		}
	}
	sparse := 0
	for c := range Class(maxClasses) {
		if err := a.checkPool(c, holes[c], partial[c]); err != nil {
			return fmt.Errorf("class %d: %w", c, err)
		}
		if holes[c] > 0 && holes[c] >= int(a.classes.sizes[c].perPage) {
			sparse++
		}
	}
	if sparse != a.sparse {
		return fmt.Errorf("%d classes are sparse, but %d are counted", sparse, a.sparse)
	}
	return a.checkFreePages(unused)
}

func (a *Arena) checkPage(p Page) error {
	rec := a.record(p)
	inUse, listed := 0, 0
	for i := range rec.carved() {
		if a.Cell(p, i) != Nil {
			inUse++
		}
	}
	for r := rec.firstFree(); r != Nil; r = LoadRef(a.At(r)[4:]) {
		listed++
		if a.PageOf(r) != p || LoadRef(a.At(r)) != freeMark || listed > rec.carved() {
			return errors.New("broken free list")
		}
	}
	if inUse == 0 || inUse != rec.used() || inUse+listed != rec.carved() {
		return fmt.Errorf("%d cells in use and %d free, but %d of %d are counted", inUse, listed, rec.used(), rec.carved())
	}
	return nil
}

func (a *Arena) checkPool(c Class, holes, partial int) error {
	if holes != int(a.pools[c].holes) {
		return fmt.Errorf("%d holes, but %d are counted", holes, a.pools[c].holes)
	}
	for prev, p := noPage, a.pools[c].partial; p != noPage; prev, p = p, a.record(p).next() {
		rec := a.record(p)
		partial--
		if rec.prev() != prev || rec.class() != c || rec.used() == int(a.classes.sizes[c].perPage) {
			return fmt.Errorf("page %d does not belong in the partial list", p)
		}
	}
	if partial != 0 {
		return fmt.Errorf("%d partial pages are not listed", partial)
	}
	return nil
}

func (a *Arena) checkFreePages(unused int) error {
	listed := 0
	for prev, p := noPage, a.freeList; p != noPage; prev, p = p, a.record(p).next() {
		listed++
		if a.PageClass(p) != Unused || a.record(p).prev() != prev || listed > unused {
			return errors.New("broken list of free pages")
		}
	}
	if listed != unused || a.freePages != unused+int(a.pages-a.touched) {
		return fmt.Errorf("%d used pages are free and %d listed; %d are counted in all", unused, listed, a.freePages)
	}
	return nil
}
