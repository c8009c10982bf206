package main

import (
	"regexp"
	"slices"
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

// listenAddresses reads the values of -l. An address that is repeated counts once.
// Each gets the framing of -B, unless it has its own.
func listenAddresses(lists []string, port int, framing protocol.Framing) (addresses []frontend.Address, err error) {
	for _, text := range splitAddresses(lists) {
		address, err := listenAddress(text, port, framing)
		if err != nil {
			return nil, usagef("-l %w", err)
		}
		isSame := func(earlier frontend.Address) bool { return earlier.Address == address.Address }
		if !slices.ContainsFunc(addresses, isSame) {
			addresses = append(addresses, address)
		}
	}
	return addresses, nil
}

func splitAddresses(lists []string) []string {
	return strings.FieldsFunc(strings.Join(lists, ","), func(c rune) bool { return strings.ContainsRune(",; \t\r\n", c) })
}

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
