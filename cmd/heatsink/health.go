package main

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
	"github.com/heatsink-cache/heatsink/internal/remote/talk"
	"github.com/heatsink-cache/heatsink/protocol"
)

const healthUsage = `Exits with 0 if a node or router answers, and with 1 if it does not. It needs no login.

Usage: heatsink health [ADDR] [flags]

Without ADDR, in a container that runs Heatsink, it finds the port from that command line.
Elsewhere it tries 127.0.0.1:11211.
`

const healthTimeout = 3 * time.Second

// A probe is a look at one cache port.
type probe struct {
	frontend.Address
	usesTLS bool
}

func runHealth(args []string) error {
	flags := newFlagSet(healthUsage)
	flags.operands = 1
	flags.operandsOptional = true
	usesTLS := flags.Bool("server-tls", false, "use TLS to ADDR")
	if err := flags.parse(args); err != nil {
		return err
	}
	firstCommand, _ := os.ReadFile("/proc/1/cmdline") // without it, the usual port is tried
	p, found := probeFor(strings.Split(strings.TrimSuffix(string(firstCommand), "\x00"), "\x00"))
	if !found || flags.NArg() > 0 {
		addr, err := cacheAddress(flags.Arg(0))
		if err != nil {
			return err
		}
		p = probe{Address: frontend.Address{Network: "tcp", Address: addr}, usesTLS: *usesTLS}
	}
	err := p.run()
	switch hungUp := errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET); {
	case err == nil:
		return nil
	case hungUp && !p.usesTLS:
		return fmt.Errorf("%s hung up; if it serves TLS, give --server-tls", p.Address.Address)
	}
	return fmt.Errorf("%s does not answer: %w", p.Address.Address, err)
}

// probeFor returns the probe for the server that a command line starts. An init
// program's own arguments may come first.
func probeFor(argv []string) (p probe, found bool) {
	isOurs := func(arg string) bool {
		return filepath.Base(arg) == "heatsink" || slices.Contains(linkNames, filepath.Base(arg))
	}
	start := slices.IndexFunc(argv, isOurs)
	if start < 0 {
		return p, false
	}
	port, err := parsePort(commandOf(argv[start:]))
	if err != nil {
		return p, false
	}
	addresses, err := port.addresses()
	if err != nil {
		return p, false
	}
	p.Address = addresses[0]
	p.usesTLS = port.security.tls && p.Network == "tcp" && !p.Plain
	return p, true
}

func parsePort(name string, args []string) (*portFlags, error) {
	if name == "router" || name == mcrouterName {
		command, err := parseRouter(args, name == mcrouterName)
		return command.port, err
	}
	command, err := parseNode(args, name == memcachedName)
	return command.port, err
}

// run takes nearly any reply as an answer, since even a refusal shows that the server is at work.
func (p probe) run() error {
	conn, err := net.DialTimeout(p.Network, p.Address.Address, healthTimeout)
	if err != nil {
		return err
	}
	defer conn.Close()
	if err := conn.SetDeadline(time.Now().Add(healthTimeout)); err != nil {
		return err
	}
	if p.usesTLS {
		conn = tls.Client(conn, &tls.Config{InsecureSkipVerify: true}) // nothing secret is sent, and no reply is trusted
	}
	request := []byte("version\r\n")
	if p.Framing == protocol.BinaryFraming {
		const headerBytes, requestMagic, versionOpcode = 24, 0x80, 0x0b
		request = append([]byte{requestMagic, versionOpcode}, make([]byte, headerBytes-2)...)
	}
	reply := make([]byte, 256)
	if _, err = conn.Write(request); err == nil {
		_, err = conn.Read(reply)
	}
	if bytes.HasPrefix(reply, []byte(talk.WantsTLS)) {
		return errors.New("it serves TLS, so give --server-tls")
	}
	if alert, ok := errors.AsType[*net.OpError](err); ok && alert.Op == "remote error" {
		return nil // it wants a client certificate
	}
	return err
}

// cacheAddress completes the ADDR of a command that looks at a running server.
func cacheAddress(text string) (string, error) {
	host, port, err := hostport.Split(cmp.Or(withHost(text), defaultHost), hostport.Memcached)
	if err != nil {
		return "", usageError{err}
	}
	return hostport.Join(host, port), nil
}
