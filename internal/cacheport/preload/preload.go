// Package preload lets the heatsink command have a router's routes loaded only once, though it
// validates them, asks where they say to listen and then starts the router. The file may be a pipe,
// may change between those steps, or may take seconds to expand.
//
// A program that embeds a router may change its options between the same steps, so for it each step
// loads afresh. The switch is in this package so that package router need not export it.
package preload

// A Slot is embedded in a struct of options, under an unexported name. The zero value keeps nothing.
// It has no exported methods, because that struct would export them too.
type Slot struct {
	kept *kept // is shared by all copies of the options
}

type kept struct {
	// value is nil until a load has worked. Its type is private to the package that loads it.
	value any
}

// Options is a pointer to a struct that embeds a Slot.
type Options interface{ slot() *Slot }

func (s *Slot) slot() *Slot { return s }

// Enable has the options keep what is next loaded from them. After that, the caller must not
// change any option that has a say in what is loaded.
func Enable(options Options) { options.slot().kept = new(kept) }

// Load returns what the slot has kept, or else what load returns.
func Load[T any](s *Slot, load func() (T, error)) (T, error) {
	kept := s.kept
	if kept == nil {
		return load()
	}
	if kept.value != nil {
		return kept.value.(T), nil
	}
	value, err := load()
	if err == nil {
		kept.value = value
	}
	return value, err
}

// Release lets go of what the slot has kept, which may be large.
func Release(s *Slot) {
	if s.kept != nil {
		s.kept.value = nil
	}
}
