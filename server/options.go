package server

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/cacheport/access"
	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/cacheport/web"
	"github.com/heatsink-cache/heatsink/internal/hotkey"
	"github.com/heatsink-cache/heatsink/internal/replication"
)

// DefaultMemoryBytes is the size of a cache whose Options name none.
const DefaultMemoryBytes = 64 << 20

// Options configures a Node. The zero value is a 64 MiB cache on 127.0.0.1:11211.
type Options struct {
	// Port says where and how clients are served, and has the passwords and TLS.
	Port PortOptions
	// HTTP, if it has an address, serves metrics, the dashboard and the key API.
	HTTP HTTPOptions
	// MemoryBytes bounds the items, their index and the buffer for Flash together.
	MemoryBytes int64
	// NoEviction refuses writes to a full cache.
	NoEviction bool
	// NoFlush refuses flush_all and flush_prefix.
	NoFlush bool
	// NoCAS shows every token as 0, and fails every comparison.
	NoCAS bool
	// NoDump refuses the commands that list keys, and NoWatch refuses watch.
	NoDump, NoWatch bool
	// RestartFile, if set, is where Shutdown saves the items, and from where Start loads them.
	RestartFile string
	// Flash, if it names files, moves large values there instead of evicting them.
	Flash FlashOptions
	// Cluster, if it names anything to join, replicates the cache. Hot keys get extra
	// copies only if Cluster.HotKeys is set, for example to [DefaultHotKeyPolicy].
	Cluster ClusterOptions
}

// FlashOptions describes the files to which values move. Their keys stay in memory.
type FlashOptions struct {
	Files []FlashFile
	// MinValueBytes is the shortest value that moves: by default 512, and never under 128.
	MinValueBytes int
	// WriteBytes is the size of a write, by default 4 MiB. It is at most a 32nd of the memory.
	WriteBytes int
	// MovesIdle also moves the values that have been unused for IdleTime, while there is still memory.
	MovesIdle bool
	IdleTime  time.Duration
}

// A FlashFile is created if need be, and whatever else it held is overwritten. It has at least 8 MiB.
type FlashFile struct {
	Path  string
	Bytes int64
}

// The types below are shared with other packages, so they are declared in internal ones,
// where go doc does not look. Their comments list the fields, and a test keeps the lists whole.

// ClusterOptions says how a node takes part in a cluster. A zero field takes its default.
// These are the heatsink command's defaults too, except for HotKeys.
//
//	Join         []string      // cache addresses of any members, or names that resolve to several;
//	                           // it may include this node, and with none there is no cluster
//	Advertise    string        // the host or host:port at which others reach the cache port
//	Port         int           // the cluster port; by default the cache port plus 10000
//	Secret       []byte        // authenticates and encrypts the traffic between nodes; it has at
//	                           // least 16 bytes, and is required unless all are on loopback
//
//	Copies       int           // how many nodes hold each key, on which all must agree; by default 2
//	RepairAfter  time.Duration // how long a member is down before its copies are remade; by default a minute
//	BacklogBytes int           // bounds the log from which peers catch up; by default 64 MiB
//
//	Zone         string        // the node's rack or availability zone; a key's copies go to different ones
//	Weight       int           // the node's share of the keys, relative to the others'; by default 1
//	Hot          bool          // puts the node in the hot tier, outside the ring
//	HotKeys      HotKeyPolicy  // when a key that this node owns gets extra copies; by default never
//
// With TLS or passwords, the cache and cluster ports must be the same distance apart on every node.
type ClusterOptions = replication.Options

// A HotKeyPolicy says when a key is hot, and what it then gets. The zero value promotes nothing.
//
//	Rate      float64       // a key is hot at this many reads a second,
//	Bandwidth float64       // or when its reads return this many bytes a second
//	Copies    int           // the most copies that a key gets, up to 64
//	Lease     time.Duration // how long a copy lasts unless it is renewed, and how long demand
//	                        // must stay low before copies are taken away; at least a second
//
// Its method Validate reports what is wrong with it, if anything.
type HotKeyPolicy = hotkey.Policy

// DefaultHotKeyPolicy returns the heatsink command's policy. It calls a key hot at about a tenth
// of what a core can serve to clients that do not pipeline.
func DefaultHotKeyPolicy() HotKeyPolicy { return hotkey.DefaultPolicy() }

// PortOptions describes the cache port of a node or a router. A zero field takes its default.
//
//	Listen         []Address        // where to listen; by default 127.0.0.1:11211
//	Backlog        int              // most clients waiting to be accepted; by default 1024
//	MaxConns       int              // most clients at once; by default 1024
//	MaxValueBytes  int              // the largest value; by default 1 MiB
//	Framing        protocol.Framing // which dialects are accepted; by default all
//	IdleTimeout    time.Duration    // drops a client that is idle this long; by default never
//	InFlightBytes  int64            // bounds half-received values and unsent replies; by default 64 MiB,
//	                                // or more for large values or a large node; see docs/sizing.md
//
//	Threads        int              // event loops; by default 4, or the processors if fewer
//	SpareProcessor bool             // raises GOMAXPROCS, as described below
//
//	PasswordFile   string           // requires a login from this file of user:password lines
//	SASL           bool             // lets binary clients log in too, with SASL PLAIN
//	TLS            TLSOptions       // puts TLS on every TCP address that is not Plain
//
//	Log            *zap.Logger      // by default nothing is logged
//	Shutdown       func()           // is called for the shutdown command, and must not block
//
// An event loop keeps its Go processor while it waits for clients. If the loops have them
// all, the process's other sockets, including those for replication, can wait 10 ms for
// attention. SpareProcessor prevents that by raising GOMAXPROCS to one more than the loops
// of all the nodes and routers that are running in the process, and the goroutines that wait
// for their flash files. It is never lowered again.
//
// The fields Passwords, Certificates and Verbosity are for the heatsink command. Leave them nil.
type PortOptions = frontend.Config

// An Address is a place for [PortOptions] to listen.
//
//	Network string      // "tcp" or "unix"
//	Address string      // host:port, where port 0 takes a free one, or a socket's path
//	Mode    fs.FileMode // a Unix socket's permissions, such as 0o700; there is no default
//	Plain   bool        // leaves this address without TLS
//
// The fields Framing and ClientCertificate are for the heatsink command. They override the
// port's settings at this address. Leave them zero.
type Address = frontend.Address

// TLSOptions names the PEM files for a cache port. The zero value means no TLS.
//
//	Chain      string             // the certificate, then any intermediates; required
//	Key        string             // the private key, if it is not in Chain
//	CA         string             // the authorities for clients' and other nodes' certificates
//	ClientAuth tls.ClientAuthType // whether clients need a certificate; by default not
//	MinVersion uint16             // by default tls.VersionTLS12
type TLSOptions = access.TLSFiles

// HTTPOptions describes the HTTP port, which uses the cache port's passwords and TLS.
//
//	Addr  string   // host:port; with none there is no HTTP port
//	Hosts []string // further names by which browsers may reach a port with no password or TLS
//	Pprof bool     // serves Go's profiles under /debug/pprof/
type HTTPOptions = web.Options
