package e2e

import (
	"os"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestSASLFileFollowsMemcachedsRules(t *testing.T) {
	t.Parallel()
	host, err := os.Hostname()
	testrig.Must(t, err)
	plain := "ann@" + host + ":one\nbob@elsewhere:two\ncy:three:1000:Cy Young\ndi::four\n"
	// Only memcached's own file may have these lines.
	loose := plain + "no login here\ned:five:Ed \n"
	everywhere := map[string]bool{
		"ann one": true, "ann@" + host + " one": true, "ann two": false, "ann@elsewhere one": false,
		"bob two": false, "bob@elsewhere two": true,
		"cy three:1000:Cy Young": true, "cy thre": false, "cy three:": false, "cy 1000": false,
		"di ": false, "di :four": true,
	}
	for name, tc := range map[string]struct {
		args      []string
		pwdb      string
		hasFields bool
	}{
		"memcached":    {[]string{"memcached"}, loose, true},
		"memcached -Y": {[]string{"memcached", "-Y", testrig.TempFile(t, plain)}, loose, false},
		"heatsink":     {nil, plain, false},
	} {
		t.Run(name, func(t *testing.T) {
			addr := proc.Loopback(testrig.FreePort(t))
			server := testrig.Start(t, proc.Config{
				Path: testrig.Binary(t), Args: append(tc.args, "-S", "-l", addr), Addr: addr,
				Env: []string{"MEMCACHED_SASL_PWDB=" + testrig.TempFile(t, tc.pwdb)},
			})
			expectLogins(t, server, everywhere)
			expectLogins(t, server, map[string]bool{"cy three": tc.hasFields, "cy three:1000": tc.hasFields, "ed five": tc.hasFields})
		})
	}
}

// expectLogins tries each "user password" with SASL.
func expectLogins(t *testing.T, server *testrig.Server, isAllowed map[string]bool) {
	t.Helper()
	for login, want := range isAllowed {
		user, password, _ := strings.Cut(login, " ")
		c := server.Dial(t)
		c.Send(saslPlain(user, password).Wire())
		if got := c.Packet().Status == statusOK; got != want {
			t.Errorf("%q: allowed is %t, want %t", login, got, want)
		}
		c.Close()
	}
}

func TestACyrusDatabaseIsRefusedWithHowToConvertIt(t *testing.T) {
	t.Parallel()
	for format, header := range map[string]string{
		"Berkeley DB": "\x00\x00\x00\x00\x01\x00\x00\x00\x00\x00\x00\x00\x61\x15\x06\x00",
		"GDBM":        "\xcf\x9a\x57\x13",
		"LMDB":        "\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x08\x00\x00\x00\x00\x00\xde\xc0\xef\xbe",
	} {
		file := testrig.TempFile(t, header+strings.Repeat("\x00", 4096))
		output, status := runToExit(t, "-S", "-Y", file, "-l", proc.Loopback(testrig.FreePort(t)))
		if status <= 0 || !strings.Contains(output, "Cyrus") || !strings.Contains(output, "sasldblistusers2") {
			t.Errorf("%s: got status %d and %q", format, status, output)
		}
	}
}
