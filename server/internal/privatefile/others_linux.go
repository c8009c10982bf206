package privatefile

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// This file finds the other users of a file that flock does not show.

// lockRecords takes the kind of lock that memcached takes on its flash files. This one belongs to the
// open file. A plain F_SETLK would be dropped when the process closed any other descriptor of the file.
func lockRecords(file *os.File) error {
	err := unix.FcntlFlock(file.Fd(), unix.F_OFD_SETLK, &unix.Flock_t{Type: unix.F_WRLCK})
	switch {
	case errors.Is(err, unix.EINVAL):
		return nil // Some sandboxes have no such locks.
	case errors.Is(err, unix.EACCES):
		return unix.EWOULDBLOCK
	}
	return err
}

// hasWriter reports whether the file at path is known to be open for writing, as memcached's
// memory file is without any lock.
func hasWriter(path string) bool {
	file, err := os.OpenFile(path, os.O_RDONLY|unix.O_NONBLOCK, 0)
	if err != nil {
		return false
	}
	defer file.Close()
	// A network file system refuses a lease whenever the server has not delegated the file.
	return errors.Is(tryLease(file, unix.F_RDLCK), unix.EAGAIN) && !isRemote(file)
}

// IsOpenOnlyHere reports whether the file is known to be neither open nor mapped anywhere else.
func IsOpenOnlyHere(file *os.File) bool { return tryLease(file, unix.F_WRLCK) == nil }

// tryLease takes a lease and gives it back. The kernel grants none while another's use conflicts with it.
func tryLease(file *os.File, kind int) error {
	if _, err := unix.FcntlInt(file.Fd(), unix.F_SETLEASE, kind); err != nil {
		return err
	}
	_, err := unix.FcntlInt(file.Fd(), unix.F_SETLEASE, unix.F_UNLCK)
	return err
}

func isRemote(file *os.File) bool {
	var system unix.Statfs_t
	if unix.Fstatfs(int(file.Fd()), &system) != nil {
		return true
	}
	kind := uint32(system.Type)
	return kind == unix.NFS_SUPER_MAGIC || kind == unix.CIFS_SUPER_MAGIC || kind == unix.SMB2_SUPER_MAGIC
}
