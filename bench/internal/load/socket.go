package load

import (
	"context"
	"errors"
	"io"
	"net"
	"time"

	"golang.org/x/sys/unix"
)

const dialTimeout = 5 * time.Second

// socket is a non-blocking TCP socket that Go's own poller does not watch.
type socket int

func dial(ctx context.Context, addr string) (socket, error) {
	dialer := net.Dialer{Timeout: dialTimeout, KeepAlive: -1}
	conn, err := dialer.DialContext(ctx, "tcp", addr)
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	raw, err := conn.(*net.TCPConn).SyscallConn()
	if err != nil {
		return 0, err
	}
	// The duplicate keeps non-blocking mode and TCP_NODELAY.
	var duplicate int
	var dupErr error
	err = raw.Control(func(fd uintptr) { duplicate, dupErr = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) })
	return socket(duplicate), errors.Join(err, dupErr)
}

// read returns 0 and no error when there is nothing to read yet.
func (s socket) read(b []byte) (int, error) {
	n, err := unix.Read(int(s), b)
	if n == 0 && err == nil {
		return 0, io.ErrUnexpectedEOF
	}
	return max(n, 0), ignoreRetry(err)
}

// write returns how much of b the kernel had room for.
func (s socket) write(b []byte) (int, error) {
	n, err := unix.Write(int(s), b)
	return max(n, 0), ignoreRetry(err)
}

// close resets the connection, so that thousands leave no ports in TIME_WAIT.
func (s socket) close() {
	_ = unix.SetsockoptLinger(int(s), unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1})
	_ = unix.Close(int(s))
}

func ignoreRetry(err error) error {
	if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EINTR) {
		return nil
	}
	return err
}
