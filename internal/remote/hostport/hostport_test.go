package hostport

import "testing"

func FuzzAnAddressReadsTheSameOnceJoined(f *testing.F) {
	for _, seed := range []string{"cache", "cache:1", "::1", "[::1]", "[::1]:80", "127.0.0.1", ":80", "a:b", ""} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		host, port, err := Split(text, Memcached)
		if err != nil {
			return
		}
		if again, samePort, err := Split(Join(host, port), 1); err == nil && (again != host || samePort != port) {
			t.Fatalf("%q is %q, %d, and then %q, %d", text, host, port, again, samePort)
		}
	})
}
