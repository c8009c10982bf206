package config

import (
	"errors"
	"fmt"
	"math"
	"net"
	"strings"

	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
)

// accessPoint reads one entry of a pool's "servers", given the pool's settings.
func (p *parser) accessPoint(entry *value, server Server, portOverride *value) *Server {
	text := p.string(entry, "")
	isCompressed, err := server.readAccessPoint(text)
	if err != nil {
		p.fail(entry, "server %q: %v", text, err)
	}
	if isCompressed {
		p.warn(entry, `"compressed" has no effect, as in mcrouter with the ascii protocol`)
	}
	port := p.integer(portOverride, 1, math.MaxUint16, 0)
	if port != 0 && server.Network == "tcp" {
		host, _, _ := net.SplitHostPort(server.Address) // The address has been checked.
		server.Address = hostport.Join(host, int(port))
	}
	return &server
}

// readAccessPoint reads mcrouter's "address[:ascii[:plain|ssl[:compressed|notcompressed]]]".
func (s *Server) readAccessPoint(text string) (isCompressed bool, err error) {
	extras, err := s.readAddress(text, hostport.PortRequired)
	if err != nil {
		return false, err
	}
	var parts [3]string
	if copy(parts[:], extras) < len(extras) {
		return false, errors.New("want host:port[:ascii[:plain|ssl[:notcompressed]]]")
	}
	protocol, security, compression := parts[0], parts[1], parts[2]
	if security != "" {
		s.TLS, err = parseSecurity(security)
		if err != nil {
			return false, err
		}
	}
	if compression != "" && compression != "compressed" && compression != "notcompressed" {
		return false, fmt.Errorf("%q is neither compressed nor notcompressed", compression)
	}
	if protocol != "" {
		err = checkProtocol(protocol)
	}
	return compression == "compressed", err
}

func parseSecurity(name string) (isTLS bool, err error) {
	if name != "plain" && name != "ssl" {
		return false, fmt.Errorf("security %q is not supported; use plain or ssl", name)
	}
	return name == "ssl", nil
}

func checkProtocol(name string) error {
	if !strings.EqualFold(name, "ascii") {
		return fmt.Errorf("protocol %q is not supported; use ascii", name)
	}
	return nil
}
