package main

import "golang.org/x/sys/unix"

// lockMemory keeps pages out of swap from when they are first touched.
func lockMemory() error {
	flags := unix.MCL_CURRENT | unix.MCL_ONFAULT
	// Under a limit, locking future mappings would one day make the heap fail to grow.
	var limit unix.Rlimit
	err := unix.Getrlimit(unix.RLIMIT_MEMLOCK, &limit)
	if err == nil && limit.Cur == unix.RLIM_INFINITY {
		flags |= unix.MCL_FUTURE
	}
	return unix.Mlockall(flags)
}
