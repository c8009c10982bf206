package web

import (
	"encoding/base64"
	"net/http"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

const raw = "application/octet-stream"

func TestTheKeyAPISharesItemsWithTheWire(t *testing.T) {
	for _, role := range []string{"node", "router"} {
		t.Run(role, func(t *testing.T) {
			s := newSite(t)
			var node *testrig.Server
			if role == "node" {
				node = testrig.StartNode(t, s.flag(), "-I", "1k")
			} else {
				node = testrig.StartNode(t)
				testrig.StartRouter(t, s.flag(), "-I", "1k", "-t", "20000", "-B", "binary", "--servers", node.Addr)
			}
			s.expect("GET /healthz", "", 200, "ok")
			wire := node.Dial(t)
			s.expect("PUT /keys/a//../b", `{"value": "héllo", "ttl": 4000000}`, 204, "")
			wire.Exchange("mg a//../b v\r\n", "VA 6\r\nhéllo\r\n")
			s.expect("GET /keys/a%2F%2F..%2Fb", "", 200, `{"value":"héllo"}`)
			s.expect("DELETE /keys/a//../b", "", 204, "")
			s.expect("DELETE /keys/a//../b", "", 404, "no such key")
			s.expect("GET /keys/a//../b", "", 404, "no such key")

			const smuggled = "\xff\r\nflush_all\r\n"
			s.expect("POST /keys/k?ttl=100", smuggled, 204, "", "Content-Type: "+raw)
			s.expect("GET /keys/k", "", 200, smuggled, "Accept: "+raw)
			s.expect("GET /keys/k", "", 406, "not UTF-8")
			if ttl := wire.Ask("mg k t\r\n"); ttl == "HD t-1" || !strings.HasPrefix(ttl, "HD t") {
				t.Errorf("its TTL is %q", ttl)
			}
			for _, key := range []string{"", "a%20b", "k%0D%0Aflush_all", "k%00", strings.Repeat("k", 251)} {
				s.expect("DELETE /keys/"+key, "", 400, "a key has")
			}
			for _, body := range []string{"", "text", `{"value": 1}`, `{"ttl": 1}`, `{"value": "", "ttl": -1}`, `{"value": "", "tll": 1}`, `{"value": ""}}`, "{\"value\": \"\xff\"}"} {
				s.expect("PUT /keys/k", body, 400, "the body must be")
			}
			s.expect("PUT /keys/k?ttl=soon", "v", 400, "ttl", "Content-Type: "+raw)
			s.expect("PUT /keys/k", strings.Repeat("v", 1025), 413, "1024 bytes", "Content-Type: "+raw)
			s.expect("PUT /keys/k", `{"value": "`+strings.Repeat("v", 1025)+`"}`, 413, "1024 bytes")
			s.expect("PATCH /keys/k", "", 405, "takes GET")
			s.expect("GET /keys/k", "", 200, smuggled, "Accept: "+raw)
			s.expect("GET /debug/pprof/", "", 404, "")
			if wire.Counter("cmd_flush") != 0 {
				t.Error("a command was smuggled")
			}
		})
	}
}

func TestAPrefixIsFlushedOverHTTP(t *testing.T) {
	s, closed := newSite(t), newSite(t)
	node := testrig.StartNode(t, s.flag())
	testrig.StartRouter(t, closed.flag(), "--servers", node.Addr)
	for _, key := range []string{"a&b", "a"} {
		s.expect("PUT /keys/"+key, `{"value": "v"}`, 204, "")
	}
	for _, query := range []string{"", "?prefix=", "?prefix=a&b", "?prefix=a&prefix=b", "?prefix=a;b", "?prefix=a+b", "?prefix=a%0D%0A", "?key=a"} {
		s.expect("DELETE /keys"+query, "", 400, "?prefix=")
	}
	s.expect("GET /keys?prefix=a", "", 405, "")
	closed.expect("DELETE /keys?prefix=a", "", 403, "flush_prefix not allowed")
	s.expect("DELETE /keys?prefix=a%26", "", 204, "")
	s.expect("GET /keys/a&b", "", 404, "no such key")
	s.expect("GET /keys/a", "", 200, "v")
	s.expect("GET /metrics", "", 200, "heatsink_prefix_flushes_total 1")
}

var guardedRoutes = []string{"DELETE /keys?prefix=k", "GET /keys/k", "PUT /keys/k", "DELETE /keys/k", "GET /overview", "GET /debug/pprof/"}

func TestAnotherSitesPageGetsNothing(t *testing.T) {
	s := newSite(t)
	testrig.StartNode(t, s.flag(), "--pprof", "--http-host=cache.test")
	for _, route := range guardedRoutes {
		s.expect(route, "", 403, "another site", "Sec-Fetch-Site: cross-site")
		s.expect(route, "", 403, "another site", "Origin: http://other.test")
		s.expect(route, "", 403, "--http-host", "Host: rebound.test", "Sec-Fetch-Site: same-origin")
	}
	s.expect("GET /", "", 200, "<title>", "Sec-Fetch-Site: cross-site")
	s.expect("GET /overview", "", 200, "standalone", "Host: cache.test:80")
	s.expect("GET /debug/pprof/", "", 200, "goroutine")
	s.expect("GET /metrics", "", 200, "heatsink_ready 1", "Host: any.test")
}

func TestTheCachePortsPasswordsAndCertificatesGuardKeys(t *testing.T) {
	s, authority := newSite(t), testrig.NewAuthority(t)
	leaf, c := authority.Issue(t, "node"), testrig.NewCluster(t, "--pprof", "-Y", testrig.TempFile(t, "app:secret\n"), "-Z")
	files := "-ossl_verify_mode=2,ssl_ca_cert=" + testrig.TempFile(t, authority.CertPEM) + ",ssl_chain_cert=" + testrig.TempFile(t, leaf.CertPEM+leaf.KeyPEM)
	c.Add(s.flag(), files)
	c.Add(newSite(t).flag(), files)
	s.expect("GET /healthz", "", 400, "HTTPS")
	identify := func(identity *testrig.Certificate) {
		s.scheme = "https"
		s.client.Transport = &http.Transport{TLSClientConfig: authority.ClientConfig(identity), DisableKeepAlives: true}
	}
	login := func(text string) string {
		return "Authorization: Basic " + base64.StdEncoding.EncodeToString([]byte(text))
	}
	for _, route := range append(guardedRoutes, "GET /") {
		identify(nil)
		s.expect(route, "", 403, "certificate", login("app:secret"))
		s.expect("GET /healthz", "", 200, "ok")
		identify(authority.Issue(t, "app"))
		s.expect(route, "", 401, "log in")
		s.expect(route, "", 401, "log in", login("app:wrong"))
	}
	s.expect("PUT /keys/k", `{"value": "v"}`, 204, "", login("app:secret"))
	testrig.WaitFor(t, "an overview with both nodes' figures", func() bool {
		_, overview := s.do("GET /overview", "", login("app:secret"))
		return strings.Count(overview, `"limit_bytes":67108864`) == 2
	})
}

func TestNeitherAJoiningNodeNorARouterWithoutServersIsReady(t *testing.T) {
	node, router := newSite(t), newSite(t)
	c := testrig.StartCluster(t, 1)
	routed := c.StartRouter(router.flag())
	router.expect("GET /readyz", "", 200, "ready")
	c.Add(node.flag(), "--copies=3") // this node is refused, and so stays joining
	testrig.WaitFor(t, "the refusal", func() bool { return strings.Contains(c.Nodes[1].Output(), "cannot be in a cluster") })
	node.expect("GET /readyz", "", 503, "not ready")
	node.expect("GET /healthz", "", 200, "ok")
	c.Nodes[0].Kill()
	routed.Dial(t).Exchange("get k\r\n", "END\r\n")
	testrig.WaitFor(t, "the router to give up", func() bool {
		status, _ := router.do("PUT /keys/k", `{"value": ""}`)
		ready, _ := router.do("GET /readyz", "")
		return status == 503 && ready == 503
	})
}

// On a router, these replies once held the room that the set needed in order to let them through.
func TestVisitorsWhoDoNotReadCannotWedgeARouter(t *testing.T) {
	testrig.Long(t)
	s, node := newSite(t), testrig.StartNode(t)
	router := testrig.StartRouter(t, s.flag(), "--servers", node.Addr, "--threads=1", "--server-timeout=20000", "--in-flight-memory=8m")
	c, set := router.Dial(t), "set big 0 0 1000000\r\n"+strings.Repeat("v", 1_000_000)+"\r\n"
	c.Exchange(set, "STORED\r\n")
	s.expect("GET /healthz", "", 200, "ok")
	for range 5 {
		for range 10 {
			visitor := testrig.Dial(t, "tcp", s.addr)
			visitor.ShrinkBuffers()
			visitor.Send(strings.Repeat("GET /keys/big HTTP/1.1\r\nHost: localhost\r\n\r\n", 8))
		}
		c.Exchange(set, "STORED\r\n")
	}
}
