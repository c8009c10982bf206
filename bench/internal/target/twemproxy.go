package target

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/heatsink-cache/heatsink/internal/proc"
)

// RunTwemproxy is [Program.Run] for twemproxy, with its defaults, in front of
// servers. The Server has no Client.
func RunTwemproxy(path, cores string, servers []string, use func(*Server) error) error {
	port, portErr := proc.FreePort()
	statsPort, statsErr := proc.FreePort()
	if err := errors.Join(portErr, statsErr); err != nil {
		return err
	}
	config, err := os.CreateTemp("", "heatsink-bench-*.yml")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(config.Name()) }()
	addr := proc.Loopback(port)
	_, err = fmt.Fprintf(config, "pool:\n  listen: %s\n  servers:\n   - %s:1\n", addr, strings.Join(servers, ":1\n   - "))
	if err := errors.Join(err, config.Close()); err != nil {
		return err
	}
	args := []string{"-c", config.Name(), "-a", "127.0.0.1", "-s", strconv.Itoa(statsPort)}
	process, err := proc.Start(proc.Config{Path: path, Args: args, CPUs: cores, Addr: addr})
	if err != nil {
		return err
	}
	err = use(&Server{Addr: addr, Process: process})
	process.Kill()
	if err != nil {
		return fmt.Errorf("twemproxy: %w%s", err, strings.TrimRight("\n"+process.Output(), "\n"))
	}
	return nil
}
