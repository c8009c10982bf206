//go:build !linux

package proc

import (
	"errors"
	"syscall"
)

// dieWithParent asks for nothing: only Linux has a parent-death signal.
func dieWithParent() *syscall.SysProcAttr { return nil }

func readUsage(int) (Usage, error) { return Usage{}, errors.ErrUnsupported }
