package replication

import (
	"context"
	"net/netip"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
	"github.com/heatsink-cache/heatsink/server"
	"github.com/heatsink-cache/heatsink/shard"
)

// startMember gives Start only the fields that the first release's Host had.
func startMember(t *testing.T, options Options, addr string) (*Cluster, Host) {
	t.Helper()
	store, err := shard.New(shard.Options{MemoryBytes: 4 << 20, MaxValueBytes: 1 << 10})
	testrig.Must(t, err)
	t.Cleanup(func() { _ = store.Close() })
	started := time.Now()
	host := Host{
		Store:    store,
		Clock:    hlc.New(started),
		Elapsed:  func() time.Duration { return time.Since(started) + time.Second },
		Listen:   netip.MustParseAddrPort(addr),
		Loops:    1,
		Log:      zap.NewNop(),
		OnFlush:  func(hlc.Flushes) {},
		OnView:   func(*topology.View) {},
		OnHot:    func(topology.Promotion) {},
		OnChange: func([]byte) {},
	}
	c, err := Start(options, host)
	testrig.Must(t, err)
	t.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.Background(), testrig.Timeout)
		defer cancel()
		testrig.Must(t, c.Close(ctx))
	})
	return c, host
}

func TestAMemberThatIsStartedHereGetsANodesWrites(t *testing.T) {
	testrig.Long(t)
	seed := proc.Loopback(testrig.FreePort(t))
	node, err := server.Start(server.Options{
		Port:    server.PortOptions{Listen: []server.Address{{Network: "tcp", Address: seed}}, Threads: 1},
		Cluster: Options{Join: []string{seed}, Port: testrig.FreePort(t)},
	})
	testrig.Must(t, err)
	t.Cleanup(func() { testrig.Must(t, node.Shutdown(context.Background())) })
	c, host := startMember(t, Options{Join: []string{seed}, Port: testrig.FreePort(t)}, proc.Loopback(testrig.FreePort(t)))
	testrig.WaitFor(t, "both members to be ready", func() bool {
		return node.Ready() && c.Gate().Access(host.Elapsed()) == Open
	})

	testrig.Dial(t, "tcp", seed).Exchange("ms key 5\r\nvalue\r\n", "HD\r\n")
	key := []byte("key")
	testrig.WaitFor(t, "the copy", func() bool {
		var e shard.Entry
		host.Store.Lock(&e, key, host.Store.Hash(key), 1)
		defer e.Unlock()
		return e.Found() && string(e.AppendValue(nil)) == "value"
	})
}
