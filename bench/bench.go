package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"

	"github.com/heatsink-cache/heatsink/bench/internal/target"
	"github.com/heatsink-cache/heatsink/internal/proc"
)

// bench is what a suite has to work with.
type bench struct {
	options
	heatsink, memcached, ceiling target.Program
	// peers are memcached, and then pogocache if it was given. Their names have their versions.
	peers            []target.Program
	cores            target.Cores
	tables, progress io.Writer
	rowsRun          int
}

func newBench(opts options, buildDir string) (*bench, error) {
	b := &bench{options: opts, tables: os.Stdout, progress: os.Stderr}
	if err := b.findPeers(); err != nil {
		return nil, err
	}
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	if b.heatsinkPath == "" {
		fmt.Fprintln(b.progress, "building heatsink")
		b.heatsinkPath, err = proc.BuildHeatsink(buildDir)
		if err != nil {
			return nil, err
		}
	}
	b.heatsink = target.Program{Name: "Heatsink", Path: b.heatsinkPath}
	b.ceiling = target.Program{Name: "ceiling", Path: self, Args: []string{ceilingCommand}}
	b.cores, err = target.ClaimCores()
	if err != nil {
		return nil, err
	}
	fmt.Fprintf(b.tables, "Against %s.\n\n", strings.Join(namesOf(b.peers), " and "))
	return b, nil
}

func (b *bench) findPeers() error {
	b.memcached = memcachedAt(b.memcachedPath)
	if err := b.addPeer(b.memcached, "-V"); err != nil {
		return fmt.Errorf("%w (apt-get install memcached, or see --memcached)", err)
	}
	if b.pogocachePath == "" {
		return nil
	}
	// CAS tokens are off by default, and the others always have them.
	return b.addPeer(target.Program{Path: b.pogocachePath, Args: []string{"--cas", "yes"}, IsPogocache: true}, "--version")
}

func (b *bench) addPeer(p target.Program, versionFlag string) error {
	version, err := exec.Command(p.Path, versionFlag).Output()
	if err != nil {
		return err
	}
	p.Name, _, _ = strings.Cut(strings.TrimSpace(string(version)), "-")
	b.peers = append(b.peers, p)
	return nil
}

func namesOf(programs []target.Program) (names []string) {
	for _, p := range programs {
		names = append(names, p.Name)
	}
	return names
}

func memcachedAt(path string) target.Program {
	// memcached ignores -u unless it is root, and then insists on it.
	return target.Program{Name: "memcached", Path: path, Args: []string{"-u", "root"}}
}

func (b *bench) runSuites(ctx context.Context) error {
	for _, s := range b.suites {
		own := *b
		own.rounds = cmp.Or(b.rounds, s.rounds)
		own.duration = cmp.Or(b.duration, s.duration)
		if err := s.run(ctx, &own); err != nil {
			return fmt.Errorf("%s: %w", s.name, err)
		}
		if own.rowsRun == 0 {
			fmt.Fprintf(b.progress, "%s has no row that matches --rows\n", s.name)
		}
	}
	return nil
}

// selects reports whether the row matches --rows. If it does, selects also counts it and
// prints its name as progress.
func (b *bench) selects(row string) bool {
	if !b.rows.MatchString(row) {
		return false
	}
	b.rowsRun++
	fmt.Fprintln(b.progress, row)
	return true
}

// note reports one result of the current row as progress.
func (b *bench) note(subject, result string) {
	fmt.Fprintf(b.progress, "  %-16s %s\n", subject, result)
}

// rivals returns Heatsink, then memcached.
func (b *bench) rivals() []target.Program { return []target.Program{b.heatsink, b.memcached} }

const maxClients = 8192

// setup is how a server is started.
type setup struct {
	limitMB int
	// twoThreads gives the server both cores, one of which it shares with the load.
	twoThreads bool
}

// withServer calls use with a fresh server.
func (b *bench) withServer(ctx context.Context, p target.Program, s setup, use func(*target.Server) error) error {
	cores, threads := b.cores.Server, 1
	if s.twoThreads {
		cores, threads = b.cores.Both, 2
	}
	return p.Run(ctx, cores, p.Sizing(threads, s.limitMB, maxClients), use)
}

// alternate calls run with each index below n, once a round. Every other round
// goes backwards, so that a drift in the machine's speed favours nobody.
func (b *bench) alternate(n int, run func(i int) error) error {
	for round := range b.rounds {
		for i := range n {
			if round%2 == 1 {
				i = n - 1 - i
			}
			if err := run(i); err != nil {
				return err
			}
		}
	}
	return nil
}
