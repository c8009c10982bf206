package router

import (
	"context"
	"encoding/binary"
	"io"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"sync"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
	"github.com/heatsink-cache/heatsink/router/internal/lookup"
)

// These are DNS's response codes.
const (
	dnsSuccess    = 0
	dnsFailure    = 2
	dnsNoSuchName = 3
)

// A dnsServer gives every name the same records, with no network. Its code is for IPv4 questions alone.
type dnsServer struct {
	mu      sync.Mutex
	code    byte
	records []string
}

func (d *dnsServer) set(code byte, records ...string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.code = code
	d.records = records
}

func (d *dnsServer) resolver() *net.Resolver {
	return &net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) {
		near, far := net.Pipe()
		go d.answer(far)
		return near, nil
	}}
}

func (d *dnsServer) answer(conn net.Conn) {
	defer conn.Close()
	const headerBytes, typeA = 12, 1
	var size uint16
	_ = binary.Read(conn, binary.BigEndian, &size) // A failure shows in the next read.
	query := make([]byte, size)
	if _, err := io.ReadAtLeast(conn, query, max(int(size), headerBytes)); err != nil {
		return
	}
	nameEnd := headerBytes + slices.Index(query[headerBytes:], 0)
	reply, kind := query[:nameEnd+5], query[nameEnd+2]
	copy(reply[2:], "\x85\x80\x00\x01\x00\x00\x00\x00\x00\x00")
	d.mu.Lock()
	defer d.mu.Unlock()
	if kind == typeA {
		reply[3] |= d.code
	}
	for _, record := range d.records {
		if ip := netip.MustParseAddr(record); ip.Is4() == (kind == typeA) {
			binary.BigEndian.PutUint16(reply[6:], binary.BigEndian.Uint16(reply[6:])+1)
			reply = append(reply, 0xc0, headerBytes, 0, kind, 0, 1, 0, 0, 0, 0, 0, byte(ip.BitLen()/8))
			reply = append(reply, ip.AsSlice()...)
		}
	}
	_, _ = conn.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(reply))), reply...))
}

func TestAPoolFollowsItsDNSName(t *testing.T) {
	t.Parallel()
	port := strconv.Itoa(testrig.FreePort(t))
	config := `{"pools": {"p": {"servers": ["dns+cache.test.:` + port + `"]}}, "route": "PoolRoute|p"}`
	for name, options := range map[string]Options{
		"a list":   {Servers: []string{"dns+cache.test.:" + port}},
		"a config": {ConfigFile: testrig.TempFile(t, config)},
	} {
		t.Run(name, func(t *testing.T) {
			dns := &dnsServer{code: dnsNoSuchName}
			options.resolver = dns.resolver()
			options.Port = frontend.Config{Threads: 1, Listen: []frontend.Address{{Network: "tcp", Address: "127.0.0.1:0"}}}
			testrig.Must(t, options.Validate())
			if _, err := options.Locate("get", "k"); err == nil {
				t.Error("a key was located under a name that does not exist")
			}
			r, err := Start(options)
			testrig.Must(t, err)
			t.Cleanup(func() { testrig.Must(t, r.Shutdown(context.Background())) })
			c := testrig.Dial(t, "tcp", r.Addrs()[0].String())
			c.Exchange("delete k\r\n", "SERVER_ERROR the pool has no servers\r\n")
			if r.Ready() {
				t.Error("the router is ready without a server")
			}
			expect := func(wantsTrouble bool, hosts ...string) *table {
				t.Helper()
				r.followNames()
				now := r.table.Load()
				var got []string
				for _, server := range now.servers {
					host, _, _ := net.SplitHostPort(server.Address.Address)
					got = append(got, host)
				}
				hasTrouble := false
				for _, value := range c.Stats("troubles") {
					hasTrouble = hasTrouble || value == "failed_lookup"
				}
				if !slices.Equal(got, hosts) || hasTrouble != wantsTrouble {
					t.Fatalf("got %v and trouble %v, want %v and %v", got, hasTrouble, hosts, wantsTrouble)
				}
				return now
			}
			expect(true)

			dns.set(dnsSuccess, "127.0.0.10", "::1", "127.0.0.2", "127.0.0.2")
			first := expect(false, "127.0.0.2", "127.0.0.10")
			dns.set(dnsSuccess, "127.0.0.2", "127.0.0.10")
			if expect(false, "127.0.0.2", "127.0.0.10") != first {
				t.Error("the same records in another order made new routes")
			}
			dns.set(dnsSuccess)
			expect(true, "127.0.0.2", "127.0.0.10")
			dns.set(dnsFailure, "::1")
			if options.ConfigFile != "" {
				testrig.Must(t, os.WriteFile(options.ConfigFile, []byte(config+"\n"), 0o600))
				testrig.Must(t, r.Reload())
			}
			expect(true, "127.0.0.2", "127.0.0.10")
			dns.set(dnsSuccess, "127.0.0.11", "127.0.0.10")
			if expect(false, "127.0.0.10", "127.0.0.11").servers[0] != first.servers[1] {
				t.Error("a server that stayed lost its links and missed writes")
			}

			dns.set(dnsSuccess, "::1")
			if got, err := options.Locate("get", "k"); err != nil || !slices.Equal(got, []string{"[::1]:" + port}) {
				t.Errorf("the key is located at %v, with the error %v", got, err)
			}
		})
	}
}

func TestADNSNameWithTooManyAddressesGivesTheLowestAndAnError(t *testing.T) {
	t.Parallel()
	dns := &dnsServer{}
	for i := lookup.MaxAddresses; i >= 0; i-- {
		dns.records = append(dns.records, netip.AddrFrom4([4]byte{127, 1, byte(i >> 8), byte(i)}).String())
	}
	found, err := lookup.Refresh(t.Context(), dns.resolver(), "cache.test.", nil)
	if err == nil || len(found) != lookup.MaxAddresses || found[0].String() != "127.1.0.0" {
		t.Errorf("got %d addresses, and the error %v", len(found), err)
	}
}
