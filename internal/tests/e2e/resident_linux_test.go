package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func peakResidentBytes(t *testing.T, server *testrig.Server) int64 {
	t.Helper()
	usage, err := server.Usage()
	testrig.Must(t, err)
	return usage.PeakResidentBytes
}

func TestTheFirstLargeValueMakesLittleMoreThanItselfResident(t *testing.T) {
	testrig.Long(t)
	for _, memory := range []string{"1024", "8192", "65536"} {
		for _, valueBytes := range []int{4e6, 16e6} {
			t.Run(fmt.Sprintf("%d MB in %s", valueBytes/1e6, memory), func(t *testing.T) {
				server := testrig.StartOnFreePort(t, testrig.PlainBinary(t), "-m", memory, "-I", "16m")
				c := server.Dial(t)
				before := peakResidentBytes(t, server)
				set(c, "large", strings.Repeat("x", valueBytes))
				grown := peakResidentBytes(t, server) - before
				t.Logf("resident memory grew by %d MB", grown/1e6)
				// The value is in a network buffer as well as in the store.
				if most := int64(2*valueBytes + 16e6); grown > most {
					t.Errorf("want at most %d MB", most/1e6)
				}
			})
		}
	}
}

func TestResidentMemoryFollowsAGrowingCacheOfLargeValues(t *testing.T) {
	testrig.Long(t)
	const writtenBytes, allowanceBytes = 200e6, 64e6
	for name, w := range map[string]struct {
		args      []string
		largestMB int
	}{
		"1 MB":                      {[]string{"-m", "1024"}, 1},
		"1 to 16 MB":                {[]string{"-m", "1024", "-I", "16m"}, 16},
		"1 to 16 MB in a vast node": {[]string{"-m", "65536", "-I", "16m"}, 16},
	} {
		t.Run(name, func(t *testing.T) {
			server := testrig.StartOnFreePort(t, testrig.PlainBinary(t), w.args...)
			c, random := server.Dial(t), testrig.Rand(t)
			largest := strings.Repeat("x", w.largestMB*1e6)
			for written := 0; written < writtenBytes; {
				value := largest[:(1+random.IntN(w.largestMB))*1e6]
				set(c, fmt.Sprint("k", written), value)
				written += len(value)
				// The peak also covers the moments at which the value was arriving.
				held, peak := c.Counter("bytes"), peakResidentBytes(t, server)
				if most := held + held/5 + allowanceBytes; peak > most {
					t.Fatalf("with %d MB held, %d MB were resident, want at most %d", held/1e6, peak/1e6, most/1e6)
				}
			}
		})
	}
}
