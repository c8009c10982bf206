package macro

import "iter"

// A config that passes one of these limits is refused.
const (
	// maxDepth bounds the nesting of calls and of values, and so ends a macro that calls itself
	// for ever. It is no lower than mcrouter's limit.
	maxDepth = 250
	// maxSteps bounds time and memory. A step is one value expanded, copied or compared.
	maxSteps = 1 << 21
	// bytesPerStep is how much of a string one step pays for.
	bytesPerStep = 32
	// maxValueBytes bounds every value, the result included. Values are shared, so a few steps
	// could otherwise double one until nothing could read it.
	maxValueBytes = 16 << 20
)

// spend accounts for work on bytes of text, and reports whether the expansion may go on.
func (e *expander) spend(at, bytes int) bool {
	e.steps += 1 + bytes/bytesPerStep
	if e.steps > maxSteps {
		e.fail(at, "the macros take more than %d steps to expand", maxSteps)
	}
	return e.err == nil
}

// grow accounts for a new part of a list or an object.
func (e *expander) grow(whole, part *value) {
	e.spend(whole.at, len(part.text))
	whole.innerBytes += part.bytes()
	whole.height = max(whole.height, part.height+1)
	if whole.bytes() > maxValueBytes {
		e.fail(whole.at, "a value expands to more than %d MiB", maxValueBytes>>20)
	}
	if whole.height > maxDepth {
		e.fail(whole.at, "values are nested more than %d deep", maxDepth)
	}
}

// each yields the items of a list or an object, at a step each, until the first mistake.
func (e *expander) each(v *value) iter.Seq2[int, *value] {
	return func(yield func(int, *value) bool) {
		for i, item := range v.items {
			if !e.spend(v.at, 0) || !yield(i, item) {
				return
			}
		}
	}
}
