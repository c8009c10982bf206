package netloop

import (
	"os"
	"unsafe"

	"github.com/panjf2000/gnet/v2/pkg/netpoll"
	"golang.org/x/sys/unix"

	"github.com/heatsink-cache/heatsink/internal/pages"
)

func isHangUp(event netpoll.IOEvent) bool { return event&unix.EPOLLRDHUP != 0 }

// These calls never block, so they skip the scheduler's bookkeeping, which would
// hand the loop's processor to another thread during a long write. The socket
// calls also skip the file layer that read and write pass through.

func sysRead(fd int, p []byte) (int, unix.Errno) {
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVFROM, uintptr(fd), uintptr(unsafe.Pointer(&p[0])), uintptr(len(p)), 0, 0, 0)
	return int(n), errno
}

func sysWrite(fd int, p []byte) (int, unix.Errno) {
	n, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, uintptr(fd), uintptr(unsafe.Pointer(&p[0])), uintptr(len(p)), unix.MSG_NOSIGNAL, 0, 0)
	return int(n), errno
}

func setLowWater(fd, bytes int) {
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVLOWAT, bytes) // a broken socket shows in the next read
}

// sysArrived returns how many bytes a read would get, or 0 if that is not known.
func sysArrived(fd int) int { return queuedBytes(fd, unix.SIOCINQ) }

// sysUntaken returns how many bytes that were written the peer has yet to take, or 0 if that is not known.
func sysUntaken(fd int) int { return queuedBytes(fd, unix.SIOCOUTQ) }

func queuedBytes(fd int, queue uintptr) int {
	var n int32
	_, _, _ = unix.RawSyscall(unix.SYS_IOCTL, uintptr(fd), queue, uintptr(unsafe.Pointer(&n)))
	return int(n)
}

// releasePages gives the system back the pages that lie wholly within b, which then read as zeros.
func releasePages(b []byte) {
	pageBytes := os.Getpagesize()
	toBoundary := int(-uintptr(unsafe.Pointer(unsafe.SliceData(b))) % uintptr(pageBytes))
	aligned := b[min(toBoundary, len(b)):]
	pages.Release(aligned[:len(aligned)-len(aligned)%pageBytes])
}

func (v *vector) read(fd int) (int, unix.Errno) { return v.call(unix.SYS_RECVMSG, fd, 0) }
func (v *vector) write(fd int) (int, unix.Errno) {
	return v.call(unix.SYS_SENDMSG, fd, unix.MSG_NOSIGNAL)
}

func (v *vector) call(trap uintptr, fd int, flags uintptr) (int, unix.Errno) {
	defer v.reset()
	for _, piece := range v.pieces {
		iovec := unix.Iovec{Base: &piece[0]}
		iovec.SetLen(len(piece))
		v.iovecs = append(v.iovecs, iovec)
	}
	message := unix.Msghdr{Iov: unsafe.SliceData(v.iovecs)}
	message.SetIovlen(len(v.iovecs))
	n, _, errno := unix.RawSyscall(trap, uintptr(fd), uintptr(unsafe.Pointer(&message)), flags)
	return int(n), errno
}
