package main

import (
	"errors"
	"os"
	"syscall"
)

// withDirectory calls use with a new directory inside parent, and then removes it with all
// its files. An empty parent means the system's directory for temporary files.
func withDirectory(parent string, use func(dir string) error) error {
	dir, err := os.MkdirTemp(parent, "heatsink-bench-")
	if err != nil {
		return err
	}
	err = use(dir)
	return errors.Join(err, os.RemoveAll(dir))
}

// allocatedBytes returns the room that a file takes, which leaves out its holes.
func allocatedBytes(path string) (int, error) {
	const statBlockBytes = 512
	info, err := os.Stat(path)
	if err != nil {
		return 0, err
	}
	return int(info.Sys().(*syscall.Stat_t).Blocks) * statBlockBytes, nil
}

// syncFile waits until the disk has all that any process has written to the file.
func syncFile(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	return file.Sync()
}
