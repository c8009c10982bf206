package main

import (
	"os"
	"os/user"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
)

// raiseLimit lifts a resource limit as far as the process may.
func raiseLimit(resource int) {
	limit := unix.Rlimit{Cur: unix.RLIM_INFINITY, Max: unix.RLIM_INFINITY}
	if err := unix.Setrlimit(resource, &limit); err == nil {
		return
	}
	// Without privileges, a process can go only as far as its hard limit.
	if err := unix.Getrlimit(resource, &limit); err == nil {
		limit.Cur = limit.Max
		_ = unix.Setrlimit(resource, &limit) // if the limit stays too low, whatever needs more reports that
	}
}

func becomeUser(name string) error {
	if name == "" || os.Geteuid() != 0 {
		return nil
	}
	account, err := user.Lookup(name)
	if err != nil {
		return err
	}
	uid, err := strconv.Atoi(account.Uid)
	if err != nil || uid == 0 {
		return err
	}
	gid, err := strconv.Atoi(account.Gid)
	if err != nil {
		return err
	}
	if err := syscall.Setgroups(nil); err != nil {
		return err
	}
	if err := syscall.Setgid(gid); err != nil {
		return err
	}
	return syscall.Setuid(uid)
}
