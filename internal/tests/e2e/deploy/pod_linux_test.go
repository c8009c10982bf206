package deploy

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// These are Kubernetes' defaults for a probe.
const (
	probePeriodSeconds = 10
	probeTimeout       = time.Second
	failureThreshold   = 3
)

// A pod is a process on an island of its own. Its methods do the kubelet's work.
type pod struct {
	name     string
	workload *workload
	revision int
	island   *testrig.Island
	ips      []string // probes go to the first
	server   *testrig.Server

	readiness, liveness prober
	readySince          time.Time // zero while it is not ready
	deletedAt           time.Time // zero until it is deleted
	isSignalled         bool
}

// start runs the container's own arguments. The files of its volumes are in secrets.
func (p *pod) start(t *testing.T, secrets string) {
	t.Helper()
	c := p.workload.container()
	fields := map[string]string{"metadata.name": p.name, "metadata.namespace": namespace}
	var env, replacements []string
	for _, variable := range c.Env {
		value := fields[variable.ValueFrom.FieldRef.FieldPath]
		env = append(env, variable.Name+"="+value)
		replacements = append(replacements, "$("+variable.Name+")", value)
	}
	for _, mount := range c.VolumeMounts {
		replacements = append(replacements, mount.MountPath, secrets)
	}
	expander := strings.NewReplacer(replacements...)
	command := append(slices.Clone(p.island.Launcher), testrig.Binary(t))
	for _, arg := range c.Args {
		command = append(command, expander.Replace(arg))
	}
	p.server = testrig.Start(t, proc.Config{Path: command[0], Args: command[1:], Env: env})
	p.server.Addr = hostport.Join(p.ips[0], c.port("cache"))
	p.readiness = p.newProber(c.ReadinessProbe)
	p.liveness = p.newProber(c.LivenessProbe)
}

// tend probes a pod, or takes a deleted one through its end. It reports whether the pod has gone.
func (p *pod) tend(t *testing.T) (isGone bool) {
	t.Helper()
	select {
	case <-p.server.Done():
		if !p.isSignalled {
			t.Fatalf("%s has exited by itself", p.name)
		}
		p.island.Sink()
		return true
	default:
	}
	if p.isDeleted() {
		p.signalAfterPreStop(t)
	} else {
		p.probe(t)
	}
	return false
}

func (p *pod) probe(t *testing.T) {
	t.Helper()
	p.liveness.runIfDue(t)
	if p.liveness.failures >= failureThreshold {
		t.Fatalf("%s would be killed for failing its liveness probe", p.name)
	}
	p.readiness.runIfDue(t)
	switch {
	case !p.readiness.isPassing:
		p.readySince = time.Time{}
	case !p.isReady():
		t.Logf("%s %s is ready", stamp(), p.name)
		p.readySince = time.Now()
	}
}

func (p *pod) signalAfterPreStop(t *testing.T) {
	t.Helper()
	sleep := seconds(p.workload.container().Lifecycle.PreStop.Sleep.Seconds)
	if !p.isSignalled && time.Since(p.deletedAt) >= sleep {
		testrig.Must(t, p.server.Signal(syscall.SIGTERM))
		p.isSignalled = true
	}
}

func (p *pod) delete(t *testing.T) {
	t.Helper()
	t.Logf("%s %s is deleted", stamp(), p.name)
	p.deletedAt = time.Now()
	p.readySince = time.Time{}
}

func (p *pod) isDeleted() bool { return !p.deletedAt.IsZero() }
func (p *pod) isReady() bool   { return !p.readySince.IsZero() }

// isAvailable reports whether the pod has been ready for long enough that its controller may go on.
func (p *pod) isAvailable() bool {
	return p.isReady() && time.Since(p.readySince) >= seconds(p.workload.MinReadySeconds)
}

// A prober repeats one of a pod's probes.
type prober struct {
	url       string
	period    time.Duration
	lastRun   time.Time
	failures  int // in a row
	isPassing bool
}

var probeClient = &http.Client{Timeout: probeTimeout, Transport: &http.Transport{DisableKeepAlives: true}}

func (p *pod) newProber(spec probe) prober {
	address := hostport.Join(p.ips[0], p.workload.container().port(spec.HTTPGet.Port))
	return prober{
		url:     "http://" + address + spec.HTTPGet.Path,
		period:  seconds(cmp.Or(spec.PeriodSeconds, probePeriodSeconds)),
		lastRun: time.Now(),
	}
}

func (p *prober) runIfDue(t *testing.T) {
	t.Helper()
	if time.Since(p.lastRun) < p.period {
		return
	}
	p.lastRun = time.Now()
	if p.succeeds(t) {
		p.failures = 0
		p.isPassing = true
		return
	}
	p.failures++
	if p.failures >= failureThreshold {
		p.isPassing = false
	}
}

func (p *prober) succeeds(t *testing.T) bool {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, p.url, nil)
	testrig.Must(t, err)
	response, err := probeClient.Do(request)
	if err != nil {
		return false
	}
	defer response.Body.Close()
	return response.StatusCode == http.StatusOK
}

func seconds(n int) time.Duration { return time.Duration(n) * time.Second }

// stamp lets a line of the test's log be matched with the servers' logs.
func stamp() string { return time.Now().Format("15:04:05.000") }
