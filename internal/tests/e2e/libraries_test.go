package e2e

import (
	"net"
	"path/filepath"
	"slices"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

const (
	// Debian's modules are not seen by any other Python on the PATH.
	debianPython = "/usr/bin/python3"
	spyJar       = "/usr/share/java/spymemcached.jar"
)

// A library is a client with a script in testdata/clients. The script takes a
// host, a port, a dialect and perhaps a login, and ends by setting "done".
type library struct {
	script, packages string
	run, probe       []string
	modes            []string // text, binary or sasl
}

func pythonLibrary(script, module, packages string, modes ...string) library {
	return library{script, packages, []string{debianPython}, []string{debianPython, "-c", "import " + module}, modes}
}

var libraries = []library{
	pythonLibrary("use_pymemcache.py", "pymemcache", "python3-pymemcache", "text"),
	pythonLibrary("use_memcache.py", "memcache", "python3-memcache", "text"),
	pythonLibrary("use_pylibmc.py", "pylibmc", "python3-pylibmc libsasl2-modules", "text", "binary", "sasl"),
	pythonLibrary("use_django.py", "django, pylibmc", "python3-django python3-pylibmc", "text", "binary"),
	pythonLibrary("use_bmemcached.py", "bmemcached", "python3-binary-memcached", "binary", "sasl"),
	{
		"sessions.php", "php-cli php-memcached libsasl2-modules",
		[]string{"php"}, []string{"php", "--ri", "memcached"}, []string{"text", "binary", "sasl"},
	},
	{"dalli.rb", "ruby ruby-dalli", []string{"ruby"}, []string{"ruby", "-rdalli", "-e", ""}, []string{"binary", "sasl"}},
	{
		"fast.pl", "libcache-memcached-fast-perl",
		[]string{"perl"}, []string{"perl", "-MCache::Memcached::Fast", "-e", "1"}, []string{"text"},
	},
	{
		"Spy.java", "default-jdk-headless libspymemcached-java",
		[]string{"java", "-XX:TieredStopAtLevel=1", "-cp", spyJar},
		[]string{"jar", "tf", spyJar}, []string{"text", "binary", "sasl"},
	},
}

func TestClientLibrariesDoRealWork(t *testing.T) {
	forEach(t, everyServer, func(t *testing.T, tg target) {
		for _, lib := range libraries {
			t.Run(lib.script, func(t *testing.T) {
				t.Parallel()
				testrig.Need(t, "apt-get install "+lib.packages, lib.probe...)
				for _, mode := range lib.modes {
					// Debian's memcached keeps SASL passwords in a system-wide database.
					if mode != "sasl" || !tg.isMemcached() {
						t.Run(mode, func(t *testing.T) { lib.exercise(t, tg, mode) })
					}
				}
			})
		}
	})
}

func (lib library) exercise(t *testing.T, tg target, mode string) {
	var serverArgs []string
	scriptArgs := []string{mode}
	if mode == "sasl" {
		serverArgs = []string{"-S", "-Y", passwordFile(t)}
		scriptArgs = []string{"binary", userName, password}
	}
	server := tg.start(t, serverArgs...)
	host, port, err := net.SplitHostPort(server.Addr)
	testrig.Must(t, err)
	script := filepath.Join("testdata", "clients", lib.script)
	testrig.Run(t, "", lib.run[0], slices.Concat(lib.run[1:], []string{script, host, port}, scriptArgs)...)

	c := server.Dial(t)
	if mode == "sasl" {
		logIn(c, userName, password)
	}
	if !holds(c, "done") {
		t.Error("the script did not reach its end")
	}
}
