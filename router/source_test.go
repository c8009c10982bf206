package router

import (
	"os"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestStartTakesTheRoutesAsTheyAreAndNotAsTheyWereValidated(t *testing.T) {
	const before, after = `{"route": "ErrorRoute|before"}`, `{"route": "ErrorRoute|after"}`
	for name, change := range map[string]func(*testing.T, *Options){
		"the file": func(t *testing.T, o *Options) { testrig.Must(t, os.WriteFile(o.ConfigFile, []byte(after), 0o600)) },
		"a field":  func(t *testing.T, o *Options) { o.ConfigFile = testrig.TempFile(t, after) },
	} {
		t.Run(name, func(t *testing.T) {
			options := Options{ConfigFile: testrig.TempFile(t, before)}
			testrig.Must(t, options.Validate())
			change(t, &options)
			addr := dialRouter(t, options).RemoteAddr().String()
			testrig.Dial(t, "tcp", addr).Exchange("delete k\r\n", "SERVER_ERROR after\r\n")
		})
	}
}
