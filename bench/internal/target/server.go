// Package target starts the servers that are measured, on loopback, and fills
// and inspects them outside the timed part of a run.
package target

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/heatsink-cache/heatsink/internal/proc"
)

// Program is a server that takes memcached's -l and -p.
type Program struct {
	Name string
	Path string
	Args []string
	// Certificate, if set, is a PEM file with which to serve TLS on a second port.
	Certificate string
	// Port is zero for any that is free.
	Port int
}

// Server is a running Program, with one connection open to it.
type Server struct {
	*Client
	Addr    string // for the load
	TLS     bool
	Process *proc.Process
}

// Run starts the program on the cores with further args, calls use, and ends it.
// An error comes back with whatever the program printed.
func (p Program) Run(ctx context.Context, cores string, args []string, use func(*Server) error) error {
	port, err := proc.FreePort()
	if err != nil {
		return err
	}
	port = cmp.Or(p.Port, port)
	addr := proc.Loopback(port)
	listen, loadAddr := []string{"-l", "127.0.0.1", "-p", strconv.Itoa(port)}, addr
	if p.Certificate != "" {
		if port, err = proc.FreePort(); err != nil {
			return err
		}
		loadAddr = proc.Loopback(port)
		listen = []string{"-l", loadAddr + ",notls:" + addr, "-Z", "-o", "ssl_chain_cert=" + p.Certificate + ",ssl_key=" + p.Certificate}
	}
	args = slices.Concat(p.Args, args, listen)
	process, err := proc.Start(proc.Config{Path: p.Path, Args: args, CPUs: cores, Addr: addr})
	if err != nil {
		return err
	}
	client, err := dial(ctx, addr)
	if err == nil {
		defer client.close()
		err = use(&Server{Client: client, Addr: loadAddr, TLS: p.Certificate != "", Process: process})
	}
	process.Kill()
	if err != nil {
		return fmt.Errorf("%s: %w%s", p.Name, err, strings.TrimRight("\n"+process.Output(), "\n"))
	}
	return nil
}

// ResidentBytes returns the memory that the server really holds.
func (s *Server) ResidentBytes() (int, error) {
	usage, err := s.Process.Usage()
	return int(usage.ResidentBytes), err
}
