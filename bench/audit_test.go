//go:build linux

package main

import (
	"errors"
	"testing"

	"github.com/heatsink-cache/heatsink/bench/internal/item"
	"github.com/heatsink-cache/heatsink/bench/internal/pipeline"
	"github.com/heatsink-cache/heatsink/bench/internal/target"
)

func TestAnAuditorCountsMissesAndStaleReads(t *testing.T) {
	s := shrunk(standard("", pipelinedMix))
	err := withMemcached(t, s, func(_ *bench, server *target.Server) error {
		a := &auditor{client: stockClient(server), valueBytes: s.ValueBytes, lastWrite: map[item.Key]int{}}
		defer a.client.Close()
		kept, reverted, unwritten, absent := item.KeyOf(0), item.KeyOf(1), item.KeyOf(2), item.KeyOf(smokeKeys)
		if err := errors.Join(a.write(kept), a.write(reverted)); err != nil {
			return err
		}
		// Filling a key again brings back the value from before its write.
		if err := server.Fill(1, 1, pipeline.NewSize(s.ValueBytes)); err != nil {
			return err
		}
		for _, key := range []item.Key{kept, reverted, unwritten, absent} {
			a.read(key)
		}
		if want := (auditCounts{reads: 4, misses: 1, stale: 1}); a.counts != want {
			t.Errorf("counted %+v, want %+v", a.counts, want)
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}
