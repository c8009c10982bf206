package main

import (
	"fmt"
	"math"
	"regexp"
	"strings"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
	"github.com/heatsink-cache/heatsink/protocol"
)

// This file reads the addresses of -l. Each is [notls:|btls:|mtls:][proto[NAME]:][tag[NAME]:]HOST[:PORT].

const (
	// everyInterface is a host, in both address families.
	everyInterface = "*"
	// anyPort is memcached's way to ask for a free port.
	anyPort = -1
)

// A tag means something only to memcached's proxy, and is skipped.
var listenPrefixes = regexp.MustCompile(`^(?:(notls|btls|mtls):)?(?:proto\[(\w*)\]:)?(?:tag(?:\[[^\]]+\]|_[^_]+_):)?`)

var listenFramings = map[string]protocol.Framing{
	"negotiating": protocol.DetectFraming, "ascii": protocol.LineFraming, "binary": protocol.BinaryFraming,
}

// A portList is a flag with one port or, as mcrouter allows, several with commas.
type portList []int

func (l *portList) Type() string   { return "port" }
func (l *portList) String() string { return strings.Trim(fmt.Sprint(*l), "[]") }

func (l *portList) Set(list string) error {
	var ports portList
	for text := range strings.SplitSeq(list, ",") {
		var port int
		if err := (bounded{&port, anyPort, math.MaxUint16}).Set(strings.TrimSpace(text)); err != nil {
			return err
		}
		ports = append(ports, port)
	}
	*l = ports
	return nil
}

func splitAddresses(lists []string) []string {
	return strings.FieldsFunc(strings.Join(lists, ","), func(c rune) bool { return strings.ContainsRune(",; \t\r\n", c) })
}

// listenAddress gives an address the framing of -B, unless it has its own.
func listenAddress(text string, defaultPort int, framing protocol.Framing) (frontend.Address, error) {
	prefixes := listenPrefixes.FindStringSubmatch(text)
	security, dialects := prefixes[1], prefixes[2]
	address := frontend.Address{Network: "tcp", Plain: security == "notls", Framing: framing}
	switch security {
	case "btls":
		address.ClientCertificate = frontend.CertificateIgnored
	case "mtls":
		address.ClientCertificate = frontend.CertificateRequired
	}
	if dialects != "" {
		if err := setChoice(&address.Framing, listenFramings)(dialects); err != nil {
			return address, usagef("proto[%s]: %w", dialects, err)
		}
	}

	host, port, err := hostport.Split(text[len(prefixes[0]):], defaultPort)
	switch {
	case err != nil:
		return address, err
	case port == 0:
		return address, usagef("%s: port 0 leaves nothing to listen on: give a port, or -s", text)
	case port == anyPort:
		port = 0
	}
	if host == everyInterface {
		host = ""
	}
	address.Address = hostport.Join(host, port)
	return address, nil
}
