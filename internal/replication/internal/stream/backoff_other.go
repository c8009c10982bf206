//go:build !linux

package stream

// IsBackingOff reports false, since only Linux is asked how often it has sent a packet again.
func (*Conn) IsBackingOff() bool { return false }
