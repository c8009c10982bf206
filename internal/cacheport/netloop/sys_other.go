//go:build !linux

package netloop

import (
	"errors"

	"github.com/panjf2000/gnet/v2/pkg/netpoll"
	"golang.org/x/sys/unix"
)

// kqueue reports a hang-up among its error events.
func isHangUp(netpoll.IOEvent) bool { return false }

func sysRead(fd int, p []byte) (int, unix.Errno)  { return withErrno(unix.Read(fd, p)) }
func sysWrite(fd int, p []byte) (int, unix.Errno) { return withErrno(unix.Write(fd, p)) }

func withErrno(n int, err error) (int, unix.Errno) {
	errno, _ := errors.AsType[unix.Errno](err)
	return n, errno
}

func setLowWater(_, _ int) {}

func sysArrived(int) int { return 0 }
func sysUntaken(int) int { return 0 }

func releasePages([]byte) {}

func (v *vector) read(fd int) (int, unix.Errno) {
	defer v.reset()
	return withErrno(unix.Readv(fd, v.pieces))
}

func (v *vector) write(fd int) (int, unix.Errno) {
	defer v.reset()
	return withErrno(unix.Writev(fd, v.pieces))
}
