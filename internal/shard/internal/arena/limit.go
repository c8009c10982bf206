package arena

// Limit returns the most pages that may be in use.
func (a *Arena) Limit() int { return int(a.pages) - a.withheld }

// SetLimit changes Limit, which is at most Config.Pages. It frees nothing: while more
// pages than that are in use, FreePages is zero.
func (a *Arena) SetLimit(pages int) { a.withheld = int(a.pages) - pages }

// CanTrim reports whether LastTouched is above the limit, and there is room for its cells lower down.
func (a *Arena) CanTrim() bool {
	return int(a.touched) > a.Limit() && (a.freeList != noPage || a.holesCanTake(a.touched))
}

// holesCanTake reports whether the cells of a page in use would fit in the holes of other pages.
func (a *Arena) holesCanTake(p Page) bool {
	c := a.PageClass(p)
	return a.pools[c].holes >= a.classes.sizes[c].perPage
}

// Trim lowers LastTouched by one, so that the memory in use gathers at the bottom, and
// returns how many cells it moved to do so. CanTrim must be true. moved is as for Evacuate,
// but may be told of any class.
func (a *Arena) Trim(moved func(c Class, from, to Ref)) (cells int) {
	top := a.touched
	if c := a.PageClass(top); c != Unused {
		if a.record(top).used() < int(a.classes.sizes[c].perPage) {
			a.unlinkPartial(top)
		}
		if !a.holesCanTake(top) {
			a.takePage(c)
		}
		cells = a.vacate(top, moved)
	}
	a.unlink(&a.freeList, top)
	*a.record(top) = record{}
	a.setTouched(top - 1)
	return cells
}
