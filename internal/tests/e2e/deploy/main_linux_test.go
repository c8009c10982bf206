package deploy

import (
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// repository is the way from this package to the root of the module.
const repository = "../../../../"

func TestMain(m *testing.M) { testrig.Main(m) }
