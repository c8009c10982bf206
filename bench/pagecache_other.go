//go:build !linux

package main

import (
	"errors"
	"os"
)

// dropPages fails, because the benchmarks run only on Linux.
func dropPages(*os.File, int64, int64) error { return errors.ErrUnsupported }
