// Package proc runs servers as child processes, for tests and benchmarks.
//
// It signals only the processes that it started, and on Linux they die with
// their parent. It does not import package testing.
package proc

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"runtime"
	"syscall"
	"time"
)

const (
	// Both timeouts allow for a race-detector build on a loaded machine.
	startTimeout = 20 * time.Second
	stopTimeout  = 20 * time.Second

	pollInterval = 5 * time.Millisecond
)

// Config describes a process to start.
type Config struct {
	Path string
	Args []string
	// Env holds KEY=value pairs that are added to the parent's environment.
	Env []string
	// CPUs pins the process, in taskset's notation ("0", "2-3"). Empty means anywhere.
	CPUs string
	// Addr, if set, makes Start wait until it accepts a connection.
	Addr string
	// Network is the network of Addr. Empty means "tcp".
	Network string
}

// Process is a started child. Its methods are safe for concurrent use.
type Process struct {
	cmd    *exec.Cmd
	output tailBuffer
	done   chan struct{}
	err    error // how it exited; set before done is closed
}

// Start starts a process, and waits until cfg.Addr answers.
// After an error no process is left running.
func Start(cfg Config) (*Process, error) {
	path, args := cfg.Path, cfg.Args
	if cfg.CPUs != "" {
		// taskset execs the program, so the pid is the program's own.
		path, args = "taskset", append([]string{"-c", cfg.CPUs, cfg.Path}, args...)
	}
	p := &Process{cmd: exec.Command(path, args...), done: make(chan struct{})}
	p.cmd.Env = append(os.Environ(), cfg.Env...)
	p.cmd.Stdout, p.cmd.Stderr = &p.output, &p.output
	p.cmd.SysProcAttr = dieWithParent()

	started := make(chan error)
	go p.run(started)
	if err := <-started; err != nil {
		return nil, err
	}
	if cfg.Addr == "" {
		return p, nil
	}
	if err := p.awaitListener(cmp.Or(cfg.Network, "tcp"), cfg.Addr); err != nil {
		p.Kill()
		return nil, fmt.Errorf("start %s: %w\n%s", cfg.Path, err, p.Output())
	}
	return p, nil
}

func (p *Process) run(started chan<- error) {
	// The parent-death signal follows the thread that forked, so keep that
	// thread for as long as the child lives.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()

	err := p.cmd.Start()
	started <- err
	if err != nil {
		return
	}
	p.err = p.cmd.Wait()
	close(p.done)
}

func (p *Process) awaitListener(network, addr string) error {
	timeout := time.After(startTimeout)
	for {
		conn, err := net.DialTimeout(network, addr, time.Second)
		if err == nil {
			return conn.Close()
		}
		select {
		case <-p.done:
			return fmt.Errorf("ended (%s) before listening on %s", p.cmd.ProcessState, addr)
		case <-timeout:
			return fmt.Errorf("not listening after %s: %w", startTimeout, err)
		case <-time.After(pollInterval):
		}
	}
}

// PID returns the process id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Output returns the last megabyte or so of standard output and error, interleaved.
func (p *Process) Output() string { return p.output.String() }

// Done is closed once the process has exited and its output is complete.
func (p *Process) Done() <-chan struct{} { return p.done }

// Signal sends sig. It returns [os.ErrProcessDone] if the process has exited.
func (p *Process) Signal(sig os.Signal) error { return p.cmd.Process.Signal(sig) }

// Freeze sends SIGSTOP, and waits until it has reached every thread.
func (p *Process) Freeze() error {
	if err := p.Signal(syscall.SIGSTOP); err != nil {
		return err
	}
	_, err := syscall.Wait4(p.PID(), new(syscall.WaitStatus), syscall.WUNTRACED, nil)
	return err
}

// Wait waits for the process to exit, and returns nil for status 0 and an
// [*exec.ExitError] for any other end. A process that outlasts timeout is killed.
func (p *Process) Wait(timeout time.Duration) error {
	select {
	case <-p.done:
		return p.err
	case <-time.After(timeout):
		p.Kill()
		return fmt.Errorf("%s was still running after %s, and was killed", p.cmd.Path, timeout)
	}
}

// Stop sends SIGTERM and waits, as [Process.Wait] does.
func (p *Process) Stop() error {
	// A frozen process acts on SIGTERM only once it is continued.
	for _, sig := range []os.Signal{syscall.SIGCONT, syscall.SIGTERM} {
		if err := p.Signal(sig); err != nil && !errors.Is(err, os.ErrProcessDone) {
			return err
		}
	}
	return p.Wait(stopTimeout)
}

// Kill ends the process at once and waits until it has gone.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill() // fails only if it has exited already
	<-p.done
}
