package target

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"syscall"
	"time"

	"github.com/heatsink-cache/heatsink/internal/proc"
)

const (
	// restartPatience allows for saving or loading gigabytes on a slow disk.
	restartPatience = 2 * time.Minute
	restartPoll     = 2 * time.Millisecond
)

// Stop sends SIGTERM, and waits for the server to exit cleanly.
func (s *Server) Stop() error {
	s.close()
	if err := s.Process.Signal(syscall.SIGTERM); err != nil {
		return err
	}
	if err := s.Process.Wait(restartPatience); err != nil {
		return fmt.Errorf("after SIGTERM: %w\n%s", err, s.Process.Output())
	}
	return nil
}

// Launch starts the program at the port of a server that has stopped. It returns at once,
// so that the caller can watch the process load. Call AwaitAnswer before asking it anything.
func (p Program) Launch(cores string, args []string, stopped *Server) (*Server, error) {
	listen := []string{p.hostFlag(), "127.0.0.1", "-p", strconv.Itoa(stopped.Port)}
	process, err := proc.Start(proc.Config{Path: p.Path, Args: slices.Concat(p.Args, args, listen), CPUs: cores})
	if err != nil {
		return nil, err
	}
	// The closed client stands in until there is a new one, so that Kill always works.
	return &Server{Client: stopped.Client, Addr: proc.Loopback(stopped.Port), Port: stopped.Port, Process: process}, nil
}

// AwaitAnswer connects to a launched server, and returns once it has answered a request.
// An accepted connection would prove too little, because a server may listen while it loads.
func (s *Server) AwaitAnswer(ctx context.Context) error {
	giveUp := time.After(restartPatience)
	for {
		err := s.connectAndAsk(ctx)
		if err == nil {
			return nil
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-s.Process.Done():
			return errors.New("the server ended before it answered\n" + s.Process.Output())
		case <-giveUp:
			return fmt.Errorf("no answer after %s: %w", restartPatience, err)
		case <-time.After(restartPoll):
		}
	}
}

func (s *Server) connectAndAsk(ctx context.Context) error {
	client, err := dial(ctx, s.Addr)
	if err != nil {
		return err
	}
	if _, err := client.Stats(""); err != nil {
		client.close()
		return err
	}
	s.Client = client
	return nil
}
