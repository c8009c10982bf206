package main

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/signal"
	"os/user"
	"strconv"
	"syscall"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/buildinfo"
	"github.com/heatsink-cache/heatsink/internal/frontend"
	"github.com/heatsink-cache/heatsink/internal/logging"
)

// shutdownTimeout is how long clients get to take the replies that they are owed.
const shutdownTimeout = 10 * time.Second

// A service is what the process runs.
type service interface {
	Addrs() []net.Addr
	Shutdown(context.Context) error
}

// processFlags say how the process lives: its user, its log and its end.
type processFlags struct {
	user      string
	verbosity int
	logFormat string
}

func addProcessFlags(flags *flagSet) *processFlags {
	p := new(processFlags)
	flags.StringVarP(&p.user, "user", "u", "", "when started as root, run as this `user`")
	flags.CountVarP(&p.verbosity, "verbose", "v", "log clients' errors; -vv logs every command")
	flags.StringVar(&p.logFormat, "log-format", "text", "`format` of the log on standard error: text or json")
	return p
}

// run completes port, starts the service and serves until a signal ends it.
func (p *processFlags) run(port *frontend.Config, start func(*zap.Logger) (service, error)) error {
	port.Verbosity = new(logging.Verbosity)
	port.Verbosity.Store(int32(p.verbosity))
	log, err := logging.New(os.Stderr, p.logFormat, port.Verbosity)
	if err != nil {
		return usageError{err}
	}
	port.Log = log
	if err := becomeUser(p.user); err != nil {
		return fmt.Errorf("-u %s: %w", p.user, err)
	}
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, syscall.SIGTERM, syscall.SIGINT)
	running, err := start(log)
	if err != nil {
		return err
	}
	log.Info("listening", zap.Stringers("on", running.Addrs()), zap.String("version", buildinfo.Version()))

	log.Info("stopping", zap.Stringer("signal", <-signals))
	ctx, cancel := context.WithTimeout(context.Background(), shutdownTimeout)
	defer cancel()
	go func() {
		<-signals // a second signal does not wait
		cancel()
	}()
	if err := running.Shutdown(ctx); err != nil {
		log.Warn("stopped early", zap.Error(err))
	}
	return nil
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
