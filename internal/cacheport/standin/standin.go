// Package standin lets the heatsink command tell a router that it runs under the name mcrouter.
// The switch is in this package so that package router need not export it.
package standin

// A Slot is embedded in a struct of options, under an unexported name. The zero value is Heatsink's
// own name. It has no exported methods, because that struct would export them too.
type Slot struct{ isMcrouter bool }

// Options is a pointer to a struct that embeds a Slot.
type Options interface{ standIn() *Slot }

func (s *Slot) standIn() *Slot { return s }

// ForMcrouter has the router answer as mcrouter does, where the two differ.
func ForMcrouter(options Options) { options.standIn().isMcrouter = true }

// IsMcrouter reports whether ForMcrouter has been called on the options that have the slot.
func IsMcrouter(s Slot) bool { return s.isMcrouter }
