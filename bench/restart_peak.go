package main

import (
	"context"
	"time"

	"github.com/heatsink-cache/heatsink/bench/internal/target"
)

const peakInterval = 20 * time.Millisecond

// watchPeak samples the server's resident memory plus the file's blocks, in the background.
// stop returns the largest sum.
func watchPeak(ctx context.Context, server *target.Server, path string) (stop func() (peakBytes int, err error)) {
	peak := 0
	stopSampling := repeat(ctx, peakInterval, func() error {
		residentBytes, err := server.ResidentBytes()
		if err != nil {
			// A process that is exiting reports no memory, and then only the file counts.
			residentBytes = 0
		}
		fileBytes, err := allocatedBytes(path)
		peak = max(peak, residentBytes+fileBytes)
		return err
	})
	return func() (int, error) {
		err := stopSampling()
		return peak, err
	}
}
