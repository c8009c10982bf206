//go:build !linux

package mapping

// UseHugePages does nothing on this system.
func (m *Mapping) UseHugePages(_, _ int) {}

// UseSmallPages does nothing on this system.
func (m *Mapping) UseSmallPages(_, _ int) {}

// Collapse does nothing on this system.
func (m *Mapping) Collapse(_, _ int) {}
