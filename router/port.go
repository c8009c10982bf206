package router

import (
	"github.com/heatsink-cache/heatsink/internal/cacheport/access"
	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/cacheport/web"
)

// PortOptions describes the port on which the router serves its clients. It is the same
// type as [github.com/heatsink-cache/heatsink/server.PortOptions], which explains each field:
//
//	Listen                           []Address
//	Backlog, MaxConns, MaxValueBytes int
//	Framing                          protocol.Framing
//	IdleTimeout                      time.Duration
//	InFlightBytes                    int64
//	Threads                          int
//	SpareProcessor                   bool
//	PasswordFile                     string
//	SASL                             bool
//	TLS                              TLSOptions
//	Log                              *zap.Logger
//	Shutdown                         func()
//
// The fields Passwords, Certificates and Verbosity are for the heatsink command. Leave them nil.
type PortOptions = frontend.Config

// An Address is a place for [PortOptions] to listen. It is the same type as
// [github.com/heatsink-cache/heatsink/server.Address], which explains each field:
//
//	Network, Address string
//	Mode             fs.FileMode
//	Plain            bool
//
// The fields Framing and ClientCertificate are for the heatsink command. Leave them zero.
type Address = frontend.Address

// TLSOptions names the PEM files for the router's own port. It is the same type as
// [github.com/heatsink-cache/heatsink/server.TLSOptions], which explains each field:
//
//	Chain, Key, CA string
//	ClientAuth     tls.ClientAuthType
//	MinVersion     uint16
type TLSOptions = access.TLSFiles

// HTTPOptions describes the HTTP port. It is the same type as
// [github.com/heatsink-cache/heatsink/server.HTTPOptions], which explains each field:
//
//	Addr  string
//	Hosts []string
//	Pprof bool
type HTTPOptions = web.Options
