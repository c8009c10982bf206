package arena

// evacuationCandidates bounds the search for a page with little to move.
const evacuationCandidates = 8

// CanEvacuate reports whether some class has a page's worth of holes.
func (a *Arena) CanEvacuate() bool { return a.sparse > 0 }

// Evacuate frees one page by moving its cells into holes on other pages, and
// returns how many it moved. CanEvacuate must be true. After each cell is
// copied, moved must repoint whatever refers to it, and not allocate or free.
func (a *Arena) Evacuate(moved func(c Class, from, to Ref)) int {
	p := a.emptierPage(a.sparseClass())
	a.unlinkPartial(p)
	return a.vacate(p, moved)
}

// vacate moves every cell off p, which is in no list, and frees the page.
func (a *Arena) vacate(p Page, moved func(c Class, from, to Ref)) int {
	c := a.PageClass(p)
	size, cells := a.classes.CellBytes(c), a.record(p).used()
	for i := range a.Carved(p) {
		if from := a.Cell(p, i); from != Nil {
			to := a.Alloc(c)
			copy(a.At(to)[:size], a.At(from))
			moved(c, from, to)
		}
	}
	a.addHoles(c, cells)
	a.releasePage(p)
	return cells
}

func (a *Arena) sparseClass() Class {
	for c := range Class(maxClasses) {
		if holes := a.pools[c].holes; holes > 0 && holes >= a.classes.sizes[c].perPage {
			return c
		}
	}
	panic("arena: nothing to evacuate")
}

// emptierPage returns the emptiest of the first few part-filled pages of class c.
func (a *Arena) emptierPage(c Class) Page {
	best := a.pools[c].partial
	p := best
	for range evacuationCandidates {
		p = a.record(p).next()
		if p == noPage {
			break
		}
		if a.record(p).used() < a.record(best).used() {
			best = p
		}
	}
	return best
}
