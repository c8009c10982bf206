package client_test

import (
	"testing"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/client"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestOnlyTheRightPasswordLogsIn(t *testing.T) {
	passwords := testrig.TempFile(t, "app:secret\n")
	for _, server := range []*testrig.Server{testrig.StartNode(t, "-Y", passwords), testrig.StartMemcached(t, "-Y", passwords)} {
		expect(t, newClient(t, client.Options{User: "app", Password: "wrong"}, server.Addr).Ping(), client.ErrLoginFailed)
		c := newClient(t, client.Options{User: "app", Password: "secret"}, server.Addr)
		expect(t, c.Set(item("k", "v")), nil)
		expect(t, errorOf(c.Get("k")), nil)
	}
}

func TestAServerWithoutPasswordsDoesNotServeTheLogin(t *testing.T) {
	for _, server := range []*testrig.Server{testrig.StartNode(t), testrig.StartMemcached(t)} {
		c := newClient(t, client.Options{User: "app", Password: "secret"}, server.Addr)
		expect(t, errorOf(c.Get("heatsink:login")), memcache.ErrCacheMiss)
	}
}

func TestTLSChecksTheServerAndSurvivesARestart(t *testing.T) {
	authority := testrig.NewAuthority(t)
	leaf := authority.Issue(t, "node")
	args := []string{"-Z", "-o", "ssl_chain_cert=" + testrig.TempFile(t, leaf.CertPEM+leaf.KeyPEM)}
	node := testrig.StartNode(t, args...)
	if newClient(t, client.Options{TLS: testrig.NewAuthority(t).ClientConfig(nil)}, node.Addr).Ping() == nil {
		t.Fatal("an unknown authority was trusted")
	}
	config := authority.ClientConfig(nil)
	config.ServerName = ""
	c := newClient(t, client.Options{TLS: config}, node.Addr)
	expect(t, c.Add(item("k", "v")), nil)
	expect(t, c.Add(item("k", "v")), memcache.ErrNotStored)
	restart(t, node, args...)
	expect(t, c.Add(item("k", "v")), nil)
}
