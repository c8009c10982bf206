//go:build !linux

package flash

import "os"

func newOSFile(f *os.File) *osFile { return &osFile{File: f, fd: int(f.Fd())} }

// readCached cannot tell whether a read would wait, except on Linux.
func (*osFile) readCached([]byte, int64) bool { return false }

// allocate leaves the file to grow as it is written.
func allocate(*os.File, int64) error { return nil }
