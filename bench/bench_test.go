//go:build linux

package main

import (
	"errors"
	"io"
	"net"
	"syscall"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/bench/internal/ceiling"
	"github.com/heatsink-cache/heatsink/bench/internal/load"
	"github.com/heatsink-cache/heatsink/bench/internal/pipeline"
	"github.com/heatsink-cache/heatsink/bench/internal/target"
	"github.com/heatsink-cache/heatsink/bench/internal/trace"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

const smokeKeys = 50

// withMemcached runs use on an unpinned memcached that holds the scenario's keys.
func withMemcached(t *testing.T, s scenario, use func(*bench, *target.Server) error) error {
	t.Helper()
	b := &bench{options: options{duration: 40 * time.Millisecond}, progress: io.Discard}
	memcached := memcachedAt(testrig.Program(t, "memcached", "memcached"))
	return b.withScenario(t.Context(), memcached, s, func(server *target.Server) error { return use(b, server) })
}

func shrunk(s scenario) scenario {
	s.preloadKeys = smokeKeys
	s.Connections = min(s.Connections, 4)
	s.Reads, s.Writes = load.Uniform(0, smokeKeys), load.Uniform(0, smokeKeys)
	return s
}

func saturateMemcached(t *testing.T, s scenario) (throughput, error) {
	t.Helper()
	var result throughput
	err := withMemcached(t, s, func(b *bench, server *target.Server) error {
		return b.saturate(t.Context(), "", server, s, &result)
	})
	return result, err
}

func TestMemcachedPassesEveryKindOfTraffic(t *testing.T) {
	for _, scenarios := range [][]scenario{speedScenarios, sizeScenarios, workloadScenarios} {
		for _, s := range scenarios {
			if result, err := saturateMemcached(t, shrunk(s)); err != nil || result.keysPerSecond[0] <= 0 {
				t.Errorf("%s: %v keys a second, error %v", s.name, result.keysPerSecond, err)
			}
		}
	}
}

func TestAMissFailsTheRun(t *testing.T) {
	s := shrunk(standard("", pipelinedMix))
	s.Reads = load.Uniform(smokeKeys, 1)
	if _, err := saturateMemcached(t, s); !errors.Is(err, pipeline.ErrMiss) {
		t.Fatalf("got %v, want a miss", err)
	}
}

func TestTheCeilingPassesTheSpeedRows(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	served := make(chan error)
	go func() { served <- ceiling.Serve(listener) }()
	defer func() {
		_ = listener.Close()
		if err := <-served; !errors.Is(err, net.ErrClosed) {
			t.Errorf("the ceiling ended with %v", err)
		}
	}()
	for _, s := range speedScenarios {
		generator, err := load.Connect(t.Context(), listener.Addr().String(), s.Workload)
		if err != nil {
			t.Fatal(err)
		}
		keys, err := generator.Saturate(t.Context(), 0)
		generator.Close()
		if want := s.Connections * max(s.Depth, 1) * max(s.KeysPerGet, 1); err != nil || keys != want {
			t.Errorf("%s: one batch each served %d keys, want %d; error %v", s.name, keys, want, err)
		}
	}
}

func TestAStallCountsAgainstEveryRequestItHeldUp(t *testing.T) {
	const stall = 200 * time.Millisecond
	s := shrunk(standard("", pipelinedMix))
	s.AllowMisses = true
	s.Depth = 1
	err := withMemcached(t, s, func(_ *bench, server *target.Server) error {
		generator, err := load.Connect(t.Context(), server.Addr, s.Workload)
		if err != nil {
			return err
		}
		defer generator.Close()
		if err := server.Process.Freeze(); err != nil {
			return err
		}
		time.AfterFunc(stall, func() { _ = server.Process.Signal(syscall.SIGCONT) })
		times, err := generator.Pace(t.Context(), load.Schedule{PerSecond: 1000, Duration: stall, FlushAt: stall / 2})
		if err == nil && (len(times) != 200 || times[100] < stall/4) {
			t.Errorf("want 200 latencies, the middle one about %s; got %v", stall/2, times)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestARoomyCacheMissesEachKeyOfATraceOnce(t *testing.T) {
	random := testrig.Rand(t)
	accesses := make(trace.Trace, 5000)
	for i := range accesses {
		accesses[i] = random.Uint32N(300)
	}
	s := standard("", load.Workload{})
	s.preloadKeys = 0
	err := withMemcached(t, s, func(_ *bench, server *target.Server) error {
		result, err := replay(server, accesses, newSizeMix("mixed", 1000, 10), s.limitMB)
		if want := accesses.Distinct(); err == nil && (result.misses != want || result.items != want) {
			t.Errorf("%d misses and %d items, want %d of each", result.misses, result.items, want)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}
