// Package privatefile opens the files in which a node keeps users' items. Such a file can be
// read by its owner alone, and is used by one process at a time.
package privatefile

import (
	"errors"
	"fmt"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

const ownerOnly = 0o600

var errInUse = errors.New("it is in use by another process, or is named twice")

// Open opens a file for reading and writing, and creates it if need be. It stays locked until it is closed.
func Open(path string) (*os.File, error) {
	if hasWriter(path) {
		return nil, fmt.Errorf("%s: %w", path, errInUse)
	}
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, ownerOnly)
	if err != nil {
		return nil, err
	}
	if err := claim(file); err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), file.Close())
	}
	return file, nil
}

func claim(file *os.File) error {
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if !info.Mode().IsRegular() {
		return errors.New("it is not a regular file")
	}
	err = unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB)
	if err == nil {
		err = lockRecords(file)
	}
	if errors.Is(err, unix.EWOULDBLOCK) {
		return errInUse
	}
	if err != nil {
		return fmt.Errorf("cannot lock it: %w", err)
	}
	if owner := int(info.Sys().(*syscall.Stat_t).Uid); owner != os.Geteuid() {
		if err := file.Chown(os.Geteuid(), -1); err != nil {
			return fmt.Errorf("it belongs to user %d, who could read the cache: remove it", owner)
		}
	}
	return file.Chmod(ownerOnly)
}

// Room returns how large the file could grow before its file system is full.
func Room(file *os.File) (int64, error) {
	var system unix.Statfs_t
	var own unix.Stat_t
	if err := errors.Join(unix.Fstatfs(int(file.Fd()), &system), unix.Fstat(int(file.Fd()), &own)); err != nil {
		return 0, err
	}
	const statBlockBytes = 512
	return int64(system.Bavail*uint64(system.Bsize)) + own.Blocks*statBlockBytes, nil
}
