//go:build !linux

package restart

import "os"

// discarder has nothing to do where there is no tmpfs.
func discarder(*os.File, int64) func(offset int64) { return func(int64) {} }
