//go:build !unix

package client

import "syscall"

// A probe cannot look ahead here, so a stale connection is found only by using it.
type probe struct{}

func newProbe(syscall.RawConn) *probe { return nil }

func (*probe) readable() bool { return false }
