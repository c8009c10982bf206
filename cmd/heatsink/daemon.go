package main

import (
	"cmp"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"syscall"
)

// Go cannot fork, so -d runs the program again. The child finds this variable
// set, and says on descriptor 3 either that it is ready or why it is not.
const (
	daemonVariable = "HEATSINK_DAEMON_CHILD"
	daemonReady    = "ready"
)

func isDaemon() bool { return os.Getenv(daemonVariable) != "" }

// startDaemon returns once the child is serving, or has failed to start.
func startDaemon(keepStderr bool) error {
	self, err := pathAsInvoked()
	if err != nil {
		return err
	}
	reader, writer, err := os.Pipe()
	if err != nil {
		return err
	}
	defer reader.Close()
	child := exec.Command(self, os.Args[1:]...)
	child.Args[0] = os.Args[0] // the name decides the defaults
	child.Env = append(os.Environ(), daemonVariable+"=1")
	child.ExtraFiles = []*os.File{writer}
	child.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	if keepStderr {
		child.Stderr = os.Stderr
	}
	err = child.Start()
	_ = writer.Close()
	if err != nil {
		return err
	}
	word, err := io.ReadAll(reader)
	if err != nil || string(word) == daemonReady {
		return err
	}
	return errors.New(cmp.Or(string(word), "the daemon ended as it started; run without -d to see why"))
}

// pathAsInvoked returns this program's path, through the link by which it was run if there is one.
// The system names a process after that path, and init scripts look for the name.
func pathAsInvoked() (string, error) {
	self, err := os.Executable()
	if err != nil {
		return "", err
	}
	invoked, _ := exec.LookPath(os.Args[0]) // whatever it finds is checked below
	if !isSameFile(invoked, self) {
		return self, nil
	}
	return filepath.Abs(invoked)
}

func isSameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

var toldParent sync.Once

// tellParent passes the outcome of starting to the process that ran -d, if any.
func tellParent(word string) (told bool) {
	if isDaemon() {
		toldParent.Do(func() {
			pipe := os.NewFile(3, "parent")
			_, err := pipe.WriteString(word)
			told = errors.Join(err, pipe.Close()) == nil
		})
	}
	return told
}
