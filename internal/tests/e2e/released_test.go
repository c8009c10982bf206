package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// Users have files like those in testdata/released, so add to it and change nothing there.
const released = "testdata/released"

func TestReleasedRouterConfigsStillRouteKeysAsTheyDid(t *testing.T) {
	routes, err := os.ReadFile(filepath.Join(released, "routes.txt"))
	testrig.Must(t, err)
	for line := range strings.Lines(string(routes)) {
		words := strings.Fields(line)
		config := words[0]
		key := words[1]
		want := strings.Join(words[2:], "\n") + "\n"
		if got := testrig.Run(t, "", testrig.Binary(t), "locate", key, "-f", filepath.Join(released, config)); got != want {
			t.Errorf("%s sends %s to %q, want %q", config, key, got, want)
		}
	}
}

func TestAReleasedNodeConfigStillStartsANode(t *testing.T) {
	node := testrig.StartNode(t, "--config", filepath.Join(released, "heatsink.conf")).Dial(t)
	if got := node.Counter("limit_maxbytes"); got != 48<<20 {
		t.Errorf("its limit is %d", got)
	}
}
