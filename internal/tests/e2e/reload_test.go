package e2e

import (
	"strings"
	"syscall"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func (s tlsServer) certificateName(t *testing.T) string {
	t.Helper()
	c := s.Dial(t)
	defer c.Close()
	name, err := c.StartTLS(s.authority.ClientConfig(nil))
	testrig.Must(t, err)
	return name
}

func (s tlsServer) admits(t *testing.T, password string) bool {
	t.Helper()
	c := s.dialTLS(t)
	defer c.Close()
	return c.Ask(loginCommand(userName, password)) == "STORED"
}

func TestReloadReplacesCertificateAndPasswords(t *testing.T) {
	forEach(t, heatsinks, func(t *testing.T, tg target) {
		passwords := passwordFile(t)
		server := startTLS(t, tg, "-Y", passwords)
		established := server.dialTLS(t)
		logIn(established, userName, password)
		old := password
		for name, reload := range map[string]func(){
			"by-signal":  func() { testrig.Must(t, server.Signal(syscall.SIGHUP)) },
			"by-command": func() { established.Exchange("refresh_certs\r\n", "OK\r\n") },
		} {
			leaf := server.authority.Issue(t, name)
			writeFile(t, server.chainFile, leaf.CertPEM)
			writeFile(t, server.keyFile, leaf.KeyPEM)
			writeFile(t, passwords, userName+":"+name+"\n")
			reload()
			testrig.WaitFor(t, "the files to be reloaded "+name, func() bool {
				return server.certificateName(t) == name && server.admits(t, name)
			})
			if server.admits(t, old) {
				t.Errorf("the old password survives a reload %s", name)
			}
			old = name
			ping(established)
		}
	})
}

func TestBadFileAtReloadLeavesTheOldInForce(t *testing.T) {
	forEach(t, heatsinks, func(t *testing.T, tg target) {
		passwords := passwordFile(t)
		server := startTLS(t, tg, "-Y", passwords)
		c := server.dialTLS(t)
		logIn(c, userName, password)
		for name, bad := range map[string]struct{ path, content string }{
			"garbled certificate": {server.chainFile, "garbage"},
			"another's key":       {server.keyFile, server.authority.KeyPEM},
			"garbled authorities": {server.caFile, "garbage"},
			"empty passwords":     {passwords, ""},
			"garbled passwords":   {passwords, "garbage\n"},
		} {
			good := readFile(t, bad.path)
			writeFile(t, bad.path, bad.content)
			if reply := c.Ask("refresh_certs\r\n"); !strings.Contains(reply, "ERROR") {
				t.Errorf("%s: got %q, want an error", name, reply)
			}
			mentions := strings.Count(server.Output(), bad.path)
			testrig.Must(t, server.Signal(syscall.SIGHUP))
			testrig.WaitFor(t, "the log to name the file with "+name, func() bool {
				return strings.Count(server.Output(), bad.path) > mentions
			})
			if server.certificateName(t) != "first" || !server.admits(t, password) || server.admits(t, "wrong") {
				t.Errorf("%s: the old files are no longer in force", name)
			}
			writeFile(t, bad.path, good)
		}
	})
}
