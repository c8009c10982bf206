package main

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sys/unix"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/observe/buildinfo"
	"github.com/heatsink-cache/heatsink/internal/observe/logging"
)

// shutdownTimeout is how long a node may take to hand over to its cluster and save its cache.
const shutdownTimeout = 5 * time.Minute

// A service is what the process runs.
type service interface {
	Addrs() []net.Addr
	Reload() error
	Shutdown(context.Context) error
}

// processFlags say how the process lives: its user, its log and its end.
type processFlags struct {
	user, pidFile      string
	logFormat, logFile string
	verbosity          int

	daemon, lockMemory, coreDumps, shutdownCommand bool
}

func addProcessFlags(flags *flagSet) *processFlags {
	p := new(processFlags)
	flags.BoolVarP(&p.daemon, "daemon", flags.letter("d"), false, "go into the background once serving")
	flags.StringVarP(&p.pidFile, "pidfile", "P", "", "keep the process id in this `file`")
	flags.StringVarP(&p.user, "user", "u", "", "when started as root, run as this `user`")
	flags.BoolVarP(&p.lockMemory, "lock-memory", "k", false, "keep memory out of swap")
	flags.BoolVarP(&p.coreDumps, "enable-coredumps", flags.letter("r"), false, "dump core at a crash")
	flags.BoolVarP(&p.shutdownCommand, "enable-shutdown", "A", false, "allow the shutdown command")
	flags.VarPF(counter{&p.verbosity}, "verbose", flags.letter("v"), "log clients' errors; -vv logs every command").NoOptDefVal = "+1"
	flags.StringVar(&p.logFormat, "log-format", "text", "`format` of the log: text or json")
	flags.StringVar(&p.logFile, "log-file", "", "append the log to this `file` instead of standard error")
	return p
}

// run completes port, starts the service and serves until it is told to stop.
func (p *processFlags) run(port *frontend.Config, start func() (service, error)) (err error) {
	if p.daemon && !isDaemon() {
		return startDaemon(p.verbosity > 0)
	}
	if err := p.openLog(port); err != nil {
		return err
	}
	if err := fitClientsToDescriptors(port); err != nil {
		return err
	}
	if err := p.settlePrivileges(); err != nil {
		return err
	}
	signals := make(chan os.Signal, 4)
	signal.Notify(signals, syscall.SIGTERM, syscall.SIGINT, syscall.SIGUSR1, syscall.SIGHUP)
	if p.shutdownCommand {
		port.Shutdown = func() { _ = syscall.Kill(os.Getpid(), syscall.SIGTERM) }
	}
	running, err := start()
	if err != nil {
		return err
	}
	log := port.Log
	if p.lockMemory {
		if err := lockMemory(); err != nil {
			log.Warn("-k could not lock memory", zap.Error(err))
		}
	}
	removePIDFile := p.writePIDFile(log)
	defer removePIDFile()
	log.Info("listening", zap.Stringers("on", running.Addrs()), zap.String("version", buildinfo.Version()))
	tellParent(daemonReady)

	received := awaitStop(signals, func() { _ = running.Reload() }) // Reload logs its own errors
	log.Info("stopping", zap.Stringer("signal", received))
	ctx, cancel := context.WithTimeout(context.Background(), shutdownTimeout)
	defer cancel()
	go func() {
		awaitStop(signals, func() {}) // a second signal cuts the shutdown short
		cancel()
	}()
	if err := running.Shutdown(ctx); err != nil {
		log.Warn("stopped, but not cleanly", zap.Error(err))
		return failureToSave(err)
	}
	return nil
}

func awaitStop(signals <-chan os.Signal, reload func()) os.Signal {
	for {
		received := <-signals
		if received != syscall.SIGHUP {
			return received
		}
		reload()
	}
}

func (p *processFlags) openLog(port *frontend.Config) (err error) {
	port.Verbosity = new(logging.Verbosity)
	port.Verbosity.Store(int32(p.verbosity))
	out := os.Stderr
	var openErr error
	if p.logFile != "" {
		var file *os.File
		file, openErr = os.OpenFile(p.logFile, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o640)
		if openErr == nil {
			out = file
		}
	}
	port.Log, err = logging.New(out, p.logFormat, port.Verbosity)
	if err != nil {
		return usageError{err}
	}
	if openErr != nil {
		port.Log.Warn("logging here instead", zap.Error(openErr))
	}
	return nil
}

func (p *processFlags) settlePrivileges() error {
	if p.lockMemory {
		raiseLimit(unix.RLIMIT_MEMLOCK)
	}
	if p.coreDumps {
		raiseLimit(unix.RLIMIT_CORE)
		debug.SetTraceback("crash")
	}
	if err := becomeUser(p.user); err != nil {
		return fmt.Errorf("-u %s: %w", p.user, err)
	}
	return nil
}

// writePIDFile only warns of a failure, as memcached does.
func (p *processFlags) writePIDFile(log *zap.Logger) (remove func()) {
	if p.pidFile == "" {
		return func() {}
	}
	if err := os.WriteFile(p.pidFile, fmt.Appendln(nil, os.Getpid()), 0o644); err != nil {
		log.Warn("cannot write the pid file", zap.Error(err))
		return func() {}
	}
	return func() { _ = os.Remove(p.pidFile) }
}
