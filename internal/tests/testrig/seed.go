package testrig

import (
	"math/rand/v2"
	"os"
	"strconv"
	"testing"
)

const seedVariable = "HEATSINK_SEED"

// Rand returns a generator with a fresh seed, which it logs.
// Set HEATSINK_SEED to repeat a run.
func Rand(tb testing.TB) *rand.Rand {
	tb.Helper()
	seed := rand.Uint64()
	if text := os.Getenv(seedVariable); text != "" {
		var err error
		seed, err = strconv.ParseUint(text, 10, 64)
		if err != nil {
			tb.Fatalf("%s: %v", seedVariable, err)
		}
	}
	tb.Logf("%s=%d", seedVariable, seed)
	return rand.New(rand.NewPCG(seed, 0))
}
