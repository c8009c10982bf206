package deploy

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

const (
	namespace     = "shop"
	serviceDomain = namespace + ".svc.cluster.local"
	clusterSecret = "a secret that is long enough"

	// nameLag is how long CoreDNS caches an answer by default.
	nameLag = 30 * time.Second
	// endpointLag is how long a service goes on sending connections by an old list of pods.
	endpointLag = 3 * time.Second

	// stepPause leaves the processors to the servers, and still puts several requests in each hand-over.
	stepPause = 100 * time.Millisecond
	// rolloutTimeout detects a hang. A rollout waits out minReadySeconds several times.
	rolloutTimeout = 4 * time.Minute
)

// A network says which addresses pods get.
type network string

const (
	ipv4Only  network = "IPv4"
	ipv6Only  network = "IPv6"
	dualStack network = "DualStack"
)

// kubernetes stands in for a cluster to which the manifest has been applied, with one
// application that uses the cache. Nothing happens in it but during [kubernetes.runUntil].
type kubernetes struct {
	*manifest
	t       *testing.T
	network network
	secrets string // a directory

	nodeSet, routerSet podSet
	podsStarted        int

	names     *testrig.Names
	nameLag   time.Duration
	records   delayLine[testrig.Records]
	endpoints delayLine[[]string]
	app       application
}

// apply needs [testrig.EnterNamespace].
func apply(t *testing.T, n network) *kubernetes {
	t.Helper()
	k := &kubernetes{manifest: readManifest(t), t: t, network: n, secrets: t.TempDir()}
	k.names = testrig.NewNames(t)
	k.nameLag = nameLag
	k.nodeSet.workload = &k.nodes
	k.routerSet.workload = &k.routers
	testrig.Must(t, os.WriteFile(filepath.Join(k.secrets, "secret"), []byte(clusterSecret), 0o600))
	return k
}

// skipFirstBoot gives a cluster that has long been running, without the wait for it.
func (k *kubernetes) skipFirstBoot() {
	k.t.Helper()
	minReady := k.nodes.MinReadySeconds
	k.nameLag = 0
	k.nodes.MinReadySeconds = 0
	k.awaitRollout()
	k.nameLag = nameLag
	k.nodes.MinReadySeconds = minReady
	for _, p := range k.pods() {
		p.readySince = p.readySince.Add(-seconds(p.workload.MinReadySeconds))
	}
}

// awaitRollout runs until all pods are as the manifest asks, and the application has read every key.
func (k *kubernetes) awaitRollout() {
	k.t.Helper()
	k.runUntil("the rollout", func() bool { return k.nodeSet.isRolledOut() && k.routerSet.isRolledOut() })
	target := k.app.sweeps + 2
	k.runUntil("a read of every key", func() bool { return k.app.sweeps >= target })
}

func (k *kubernetes) runUntil(what string, done func() bool) {
	k.t.Helper()
	deadline := time.Now().Add(rolloutTimeout)
	for !done() {
		if time.Now().After(deadline) {
			k.t.Fatalf("gave up after %s waiting for %s", rolloutTimeout, what)
		}
		k.step()
		time.Sleep(stepPause)
	}
}

func (k *kubernetes) step() {
	k.t.Helper()
	isGone := func(p *pod) bool { return p.tend(k.t) }
	k.nodeSet.pods = slices.DeleteFunc(k.nodeSet.pods, isGone)
	k.routerSet.pods = slices.DeleteFunc(k.routerSet.pods, isGone)
	k.stepStatefulSet(&k.nodeSet)
	k.stepDeployment(&k.routerSet)
	k.names.Replace(k.records.pass(k.presentRecords(), k.nameLag))
	k.app.request(k.t, k.endpoints.pass(k.presentEndpoints(), endpointLag))
}

// startPod gives the pod addresses that no pod has had before.
func (k *kubernetes) startPod(s *podSet, name string) *pod {
	k.t.Helper()
	k.podsStarted++
	island := testrig.NewIsland(k.t, k.podsStarted)
	p := &pod{name: name, workload: s.workload, revision: s.revision, island: island}
	switch k.network {
	case ipv4Only:
		p.ips = []string{island.Host}
	case ipv6Only:
		island.RemoveIPv4()
		p.ips = []string{island.AddIPv6()}
	case dualStack:
		p.ips = []string{island.Host, island.AddIPv6()}
	}
	k.t.Logf("%s %s starts at %s", stamp(), name, p.ips)
	p.start(k.t, k.secrets)
	return p
}

func (k *kubernetes) pods() []*pod { return slices.Concat(k.nodeSet.pods, k.routerSet.pods) }

func (k *kubernetes) podsBehind(s service) []*pod {
	return slices.DeleteFunc(k.pods(), func(p *pod) bool {
		isPublished := p.isReady() || s.PublishNotReadyAddresses
		return !isPublished || !p.workload.isSelectedBy(s.Selector)
	})
}

// presentRecords lists each name both in full and as the search path of a pod lets it be shortened.
func (k *kubernetes) presentRecords() testrig.Records {
	records := testrig.Records{}
	add := func(name string, ips []string) {
		records[name] = append(records[name], ips...)
		records[name+"."+serviceDomain] = records[name]
	}
	for _, p := range k.podsBehind(k.headless) {
		add(k.headless.name, p.ips)
		if p.workload.ServiceName == k.headless.name {
			add(p.name+"."+k.headless.name, p.ips)
		}
	}
	return records
}

// presentEndpoints returns where the front service should send a connection to its cache port.
func (k *kubernetes) presentEndpoints() (addresses []string) {
	for _, port := range k.front.Ports {
		if port.Name != "cache" {
			continue
		}
		for _, p := range k.podsBehind(k.front) {
			for _, ip := range p.ips {
				addresses = append(addresses, hostport.Join(ip, port.Port))
			}
		}
	}
	return addresses
}
