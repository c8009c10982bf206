//go:build !linux

package target

import "errors"

// ClaimCores fails: a fair comparison needs processes pinned to cores.
func ClaimCores() (Cores, error) { return Cores{}, errors.New("the benchmarks run only on Linux") }
