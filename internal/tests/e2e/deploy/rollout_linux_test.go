package deploy

import (
	"fmt"
	"sync"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestNoReadMissesUnderTheManifest(t *testing.T) {
	cases := []struct {
		name    string
		network network
		run     func(*kubernetes)
	}{
		{"FirstBoot", dualStack, (*kubernetes).awaitRollout},
		{"FirstBoot", ipv6Only, (*kubernetes).awaitRollout},
		{"RollingUpdate", dualStack, rollingUpdate},
		{"RollingUpdate", ipv6Only, rollingUpdate},
		{"Scaling", ipv4Only, scaleUpAndDown},
	}
	// The cases spend their time waiting, so they all run at once, whatever -parallel is.
	var running sync.WaitGroup
	for _, c := range cases {
		running.Go(func() {
			t.Run(c.name+"On"+string(c.network), func(t *testing.T) {
				if !testrig.EnterNamespace(t) {
					return
				}
				k := apply(t, c.network)
				c.run(k)
				expectOneCluster(k)
			})
		})
	}
	running.Wait()
}

func rollingUpdate(k *kubernetes) {
	k.skipFirstBoot()
	k.nodeSet.revision++
	k.routerSet.revision++
	k.runUntil("the nodes' update", k.nodeSet.isRolledOut)
	// These routers start while DNS still has the last node's old address.
	k.routerSet.revision++
	k.awaitRollout()
}

func scaleUpAndDown(k *kubernetes) {
	k.skipFirstBoot()
	k.nodes.Replicas += 2
	k.routers.Replicas++
	k.awaitRollout()
	// Three nodes go in a row, which is more than a key has copies.
	k.nodes.Replicas -= 3
	k.routers.Replicas--
	k.awaitRollout()
}

// expectOneCluster checks that each node knows all the others by their full names, and has had no quarrel.
func expectOneCluster(k *kubernetes) {
	k.t.Helper()
	for _, p := range k.nodeSet.pods {
		conn := p.server.Dial(k.t)
		for _, other := range k.nodeSet.pods {
			field := fmt.Sprintf("member:%s.%s.%s:11211:state", other.name, k.headless.name, serviceDomain)
			testrig.WaitFor(k.t, p.name+" to have "+field+" ready", func() bool { return conn.Stats("cluster")[field] == "ready" })
		}
		if refusal := conn.Stats("cluster")["last_refusal"]; refusal != "" {
			k.t.Errorf("%s was refused: %s", p.name, refusal)
		}
	}
}
