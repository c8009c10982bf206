package testrig

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os/exec"
	"testing"
)

// AwaitVerified runs "heatsink verify" on the cluster at addr, until it finds
// that every key has all its copies and that they are alike.
func AwaitVerified(tb testing.TB, addr string) {
	tb.Helper()
	WaitForNoFault(tb, "heatsink verify to pass", func() string {
		var stderr bytes.Buffer
		verify := exec.CommandContext(tb.Context(), Binary(tb), "verify", "--json", addr)
		verify.Stderr = &stderr
		out, exitErr := verify.Output()

		var found struct{ Keys, Short, Differing int }
		if err := json.Unmarshal(out, &found); err != nil {
			return fmt.Sprintf("it gave no report (error: %v)\n%s%s", exitErr, out, &stderr)
		}
		// A run that saw no keys has shown nothing.
		isSound := found.Keys > 0 && found.Short == 0 && found.Differing == 0
		if exitErr != nil || !isSound {
			return fmt.Sprintf("it found %+v (error: %v)\n%s", found, exitErr, out)
		}
		tb.Logf("heatsink verify found %+v", found)
		return ""
	})
}
