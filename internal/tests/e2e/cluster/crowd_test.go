package cluster

import (
	"fmt"
	"testing"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

const (
	hotKey = "celebrity"
	// A low rate and a short lease let a crowd be small enough for a machine that is running other tests.
	hotRate  = "--hot-rate=100"
	hotLease = "--hot-lease=2s"
)

// A hotCluster has one item, on two nodes.
type hotCluster struct {
	*testrig.Cluster
	owner *testrig.Node
	tier  []*testrig.Node
}

func startHot(t *testing.T, mainNodes, hotNodes int) *hotCluster {
	t.Helper()
	c := &hotCluster{Cluster: testrig.NewCluster(t, hotRate, hotLease)}
	for range mainNodes {
		c.Add()
	}
	for range hotNodes {
		c.tier = append(c.tier, c.Add("--tier", "hot"))
	}
	c.AwaitReady()
	c.owner = placement(t, c.Cluster)(hotKey)[0]
	c.set(t, "first")
	testrig.WaitFor(t, "the replica", func() bool { return total(t, c.Running(), "curr_items") == 2 })
	return c
}

// set writes straight to the owner.
func (c *hotCluster) set(t *testing.T, value string) {
	t.Helper()
	items{hotKey: value}.store(t, connect(t, c.owner.Addr))
}

func counter(t *testing.T, s *testrig.Server, name string) int64 {
	t.Helper()
	conn := s.Dial(t)
	defer conn.Close()
	return conn.Counter(name)
}

func total(t *testing.T, nodes []*testrig.Node, name string) (sum int64) {
	t.Helper()
	for _, n := range nodes {
		sum += counter(t, n.Server, name)
	}
	return sum
}

func awaitCounter(t *testing.T, s *testrig.Server, name string, want int64) {
	t.Helper()
	testrig.WaitFor(t, fmt.Sprintf("%s to be %d on %s", name, want, s.Addr), func() bool { return counter(t, s, name) == want })
}

type multiGetter interface {
	GetMulti(keys []string) (map[string]*memcache.Item, error)
}

// startCrowd reads the hot key through each client, and fails at the first miss.
func startCrowd(t *testing.T, readsPerRound int, clients ...multiGetter) *load {
	t.Helper()
	return startLoad(t, func(int64) error {
		for _, client := range clients {
			for range readsPerRound {
				if found, err := client.GetMulti([]string{hotKey}); err != nil || len(found) == 0 {
					return fmt.Errorf("the hot key missed (error: %w)", err)
				}
			}
		}
		return nil
	})
}

// awaitShares waits for a thousand reads in a row that the nodes share as wanted. A
// stall of the machine rightly sends reads to the owner for a moment.
func (c *hotCluster) awaitShares(t *testing.T, crowd *load, ownerMost, anyMost float64) {
	t.Helper()
	served := func() (reads map[*testrig.Node]int64, sum int64) {
		reads = map[*testrig.Node]int64{}
		for _, n := range c.Running() {
			reads[n] = counter(t, n.Server, "cmd_get")
			sum += reads[n]
		}
		return reads, sum
	}
	before, sumBefore := served()
	testrig.WaitFor(t, "the reads to be spread", func() bool {
		crowd.awaitRound(t)
		after, sum := served()
		if sum-sumBefore < 1000 {
			return false
		}
		spread := true
		for n, reads := range after {
			share := float64(reads-before[n]) / float64(sum-sumBefore)
			if share > anyMost || (n == c.owner && share > ownerMost) {
				spread = false
			}
		}
		before, sumBefore = after, sum
		return spread
	})
}
