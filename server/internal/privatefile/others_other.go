//go:build !linux

package privatefile

import "os"

// lockRecords has nothing to add, since flock and fcntl see each other's locks on macOS and the BSDs.
func lockRecords(*os.File) error { return nil }

// hasWriter cannot tell, except on Linux.
func hasWriter(string) bool { return false }

// IsOpenOnlyHere cannot tell, except on Linux.
func IsOpenOnlyHere(*os.File) bool { return false }
