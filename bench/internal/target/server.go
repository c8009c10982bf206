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

// Program is a server that speaks memcached's protocol.
type Program struct {
	Name string
	Path string
	Args []string
	// IsPogocache means that it takes pogocache's flags, and not memcached's.
	IsPogocache bool
	// Certificate, if set, is a PEM file with which to serve TLS on a second port.
	Certificate string
	// Port is the port to listen on. Zero picks a free one.
	Port int
}

// Sizing returns the flags for so many threads, megabytes and clients.
func (p Program) Sizing(threads, limitMB, clients int) []string {
	if p.IsPogocache {
		return []string{"--threads", strconv.Itoa(threads), "--maxmemory", fmt.Sprint(limitMB, "mb"), "--maxconns", strconv.Itoa(clients)}
	}
	return []string{"-t", strconv.Itoa(threads), "-m", strconv.Itoa(limitMB), "-c", strconv.Itoa(clients)}
}

func (p Program) hostFlag() string {
	if p.IsPogocache {
		return "-h"
	}
	return "-l"
}

// Server is a running Program, with one connection open to it.
type Server struct {
	*Client
	Addr    string // where the load is sent: the TLS port, if there is one
	Port    int    // the plain port
	TLS     bool
	Process *proc.Process
}

// Run starts the program, calls use, and ends it. An error comes back with whatever
// the program printed.
func (p Program) Run(ctx context.Context, cores string, args []string, use func(*Server) error) error {
	server, err := p.Start(ctx, cores, args)
	if err != nil {
		return err
	}
	err = use(server)
	server.Kill()
	if err != nil {
		return fmt.Errorf("%s: %w%s", p.Name, err, strings.TrimRight("\n"+server.Process.Output(), "\n"))
	}
	return nil
}

// Start starts the program on the cores, with further args.
func (p Program) Start(ctx context.Context, cores string, args []string) (*Server, error) {
	port, err := proc.FreePort()
	if err != nil {
		return nil, err
	}
	port = cmp.Or(p.Port, port)
	addr := proc.Loopback(port)
	listen, loadAddr := []string{p.hostFlag(), "127.0.0.1", "-p", strconv.Itoa(port)}, addr
	if p.Certificate != "" {
		tlsPort, err := proc.FreePort()
		if err != nil {
			return nil, err
		}
		loadAddr = proc.Loopback(tlsPort)
		listen = []string{"-l", loadAddr + ",notls:" + addr, "-Z", "-o", "ssl_chain_cert=" + p.Certificate + ",ssl_key=" + p.Certificate}
	}
	args = slices.Concat(p.Args, args, listen)
	process, err := proc.Start(proc.Config{Path: p.Path, Args: args, CPUs: cores, Addr: addr})
	if err != nil {
		return nil, err
	}
	client, err := dial(ctx, addr)
	if err != nil {
		process.Kill()
		return nil, err
	}
	return &Server{Client: client, Addr: loadAddr, Port: port, TLS: p.Certificate != "", Process: process}, nil
}

// Kill ends the server at once. It may be called more than once.
func (s *Server) Kill() {
	s.close()
	s.Process.Kill()
}

// ResidentBytes returns the memory that the server really holds.
func (s *Server) ResidentBytes() (int, error) {
	usage, err := s.Process.Usage()
	return int(usage.ResidentBytes), err
}
