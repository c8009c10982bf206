package e2e

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// tlsServer is a server under -Z whose certificate has the name "first".
type tlsServer struct {
	*testrig.Server
	authority                  *testrig.Certificate
	chainFile, keyFile, caFile string
}

func startTLS(t *testing.T, tg target, args ...string) tlsServer {
	authority := testrig.NewAuthority(t)
	// Clients know only the root, so the server must send its whole chain.
	intermediate := authority.Issue(t, "intermediate")
	leaf := intermediate.Issue(t, "first")
	s := tlsServer{
		authority: authority,
		chainFile: testrig.TempFile(t, leaf.CertPEM+intermediate.CertPEM),
		keyFile:   testrig.TempFile(t, leaf.KeyPEM),
		caFile:    testrig.TempFile(t, authority.CertPEM),
	}
	options := "ssl_chain_cert=" + s.chainFile + ",ssl_key=" + s.keyFile + ",ssl_ca_cert=" + s.caFile
	s.Server = tg.start(t, append([]string{"-Z", "-o", options}, args...)...)
	return s
}

func (s tlsServer) dialTLS(t *testing.T) *testrig.Conn {
	t.Helper()
	c := s.Dial(t)
	_, err := c.StartTLS(s.authority.ClientConfig(nil))
	testrig.Must(t, err)
	return c
}

// serves tries a request, since a TLS 1.3 client learns of a refusal only when it reads.
func (s tlsServer) serves(t *testing.T, config *tls.Config) bool {
	c := s.Dial(t)
	defer c.Close()
	if _, err := c.StartTLS(config); err != nil {
		return false
	}
	_, _ = c.Write([]byte("mn\r\nquit\r\n")) // a failure shows as no reply
	reply, _ := io.ReadAll(c)
	return string(reply) == "MN\r\n"
}

func TestTLSCarriesLargeValuesAndDeepPipelines(t *testing.T) {
	forEach(t, everyServer, func(t *testing.T, tg target) {
		server := startTLS(t, tg)
		text, bin := server.dialTLS(t), server.dialTLS(t)
		const recordBytes = 16 << 10
		for _, size := range []int{0, recordBytes - 1, recordBytes, recordBytes + 1, 1_000_000} {
			set(text, "k", patterned(size))
			expectValue(text, "k", patterned(size))
			expectBinaryValue(t, bin, "k", patterned(size))
		}
		var requests, replies strings.Builder
		for i := range 2000 {
			requests.WriteString(setCommand("k", 0, strconv.Itoa(i)) + "get k\r\n")
			replies.WriteString("STORED\r\n" + valueBlock("k", strconv.Itoa(i)) + "END\r\n")
		}
		text.Exchange(requests.String(), replies.String())
	})
}

func TestSlowTLSReaderGetsEveryByte(t *testing.T) {
	forEach(t, everyServer, func(t *testing.T, tg target) {
		server := startTLS(t, tg, "--threads", "1")
		slow, other := server.dialTLS(t), server.dialTLS(t)
		reply := requestBacklog(slow)
		for range backlogReplies {
			for range 10 {
				ping(other)
			}
			slow.Expect(reply)
		}
		ping(slow)
	})
}

func TestHalfClosedTLSClientGetsItsReplies(t *testing.T) {
	forEach(t, heatsinks, func(t *testing.T, tg target) {
		c := startTLS(t, tg).dialTLS(t)
		reply := requestBacklog(c)
		c.CloseWrite()
		c.Expect(strings.Repeat(reply, backlogReplies))
		c.ExpectClosed()
	})
}

func TestOnlyANotlsListenerServesPlainText(t *testing.T) {
	forEach(t, heatsinks, func(t *testing.T, tg target) {
		plain := proc.Loopback(testrig.FreePort(t))
		server := startTLS(t, tg, "-l", "notls:"+plain)
		set(server.dialTLS(t), "k", "v")
		expectValue(testrig.Dial(t, "tcp", plain), "k", "v")

		c := server.Dial(t)
		c.Send("get k\r\n")
		if got, err := io.ReadAll(c); errors.Is(err, os.ErrDeadlineExceeded) || bytes.Contains(got, []byte("VALUE")) {
			t.Errorf("plain text on the TLS port: got %q (read error: %v), want a close", got, err)
		}
	})
}

func TestVerifyModeDecidesWhichClientsAreServed(t *testing.T) {
	forEach(t, everyServer, func(t *testing.T, tg target) {
		type served struct{ anonymous, trusted, foreign bool }
		foreign := testrig.NewAuthority(t).Issue(t, "client")
		for mode, want := range []served{{true, true, true}, {true, true, false}, {trusted: true}, {trusted: true}} {
			server := startTLS(t, tg, "-o", fmt.Sprint("ssl_verify_mode=", mode))
			serves := func(identity *testrig.Certificate) bool {
				return server.serves(t, server.authority.ClientConfig(identity))
			}
			if got := (served{serves(nil), serves(server.authority.Issue(t, "client")), serves(foreign)}); got != want {
				t.Errorf("mode %d: served %+v, want %+v", mode, got, want)
			}
		}
	})
}

func TestVersionsBelowTheMinimumAreRefused(t *testing.T) {
	forEach(t, everyServer, func(t *testing.T, tg target) {
		for args, minimum := range map[string]uint16{"": tls.VersionTLS12, "-o ssl_min_version=3": tls.VersionTLS13} {
			server := startTLS(t, tg, strings.Fields(args)...)
			for _, version := range []uint16{tls.VersionTLS11, tls.VersionTLS12, tls.VersionTLS13} {
				config := server.authority.ClientConfig(nil)
				config.MinVersion, config.MaxVersion = version, version
				if got := server.serves(t, config); got != (version >= minimum) {
					t.Errorf("with %q, %s is served: %t", args, tls.VersionName(version), got)
				}
			}
		}
	})
}

func TestUnfinishedHandshakeIsDroppedAndHoldsUpNobody(t *testing.T) {
	testrig.Long(t)
	forEach(t, heatsinks, func(t *testing.T, tg target) {
		server := startTLS(t, tg, "--threads", "1")
		established := server.dialTLS(t)
		silent, partial := server.Dial(t), server.Dial(t)
		partial.Send("\x16\x03\x01")
		ping(server.dialTLS(t))
		silent.ExpectClosed()
		partial.ExpectClosed()
		ping(established) // this connection is older, so a deadline left on it has passed
	})
}

func TestEachAddressMayHaveItsOwnRuleForClientCertificates(t *testing.T) {
	t.Parallel()
	lax, strict := proc.Loopback(testrig.FreePort(t)), proc.Loopback(testrig.FreePort(t))
	server := startTLS(t, node, "-o", "ssl_verify_mode=1", "-l", "btls:"+lax+",mtls:"+strict)
	serves := func(addr string, identity *testrig.Certificate) bool {
		at := tlsServer{Server: &testrig.Server{Network: "tcp", Addr: addr}}
		return at.serves(t, server.authority.ClientConfig(identity))
	}
	if !serves(lax, testrig.NewAuthority(t).Issue(t, "foreign")) {
		t.Error("btls: checks a client's certificate")
	}
	if serves(strict, nil) || !serves(strict, server.authority.Issue(t, "client")) {
		t.Error("mtls: does not serve exactly the clients that have a certificate")
	}
}

func TestWithoutAnAuthorityNoClientCertificateIsTrusted(t *testing.T) {
	t.Parallel()
	authority := testrig.NewAuthority(t)
	leaf, port := authority.Issue(t, "first"), testrig.FreePort(t)
	server := tlsServer{Server: testrig.Start(t, proc.Config{
		Path: testrig.Binary(t),
		Args: []string{"-l", proc.Loopback(port), "-Z", "-o", "ssl_verify_mode=1,ssl_chain_cert=" + testrig.TempFile(t, leaf.CertPEM+leaf.KeyPEM)},
		Env:  []string{"SSL_CERT_FILE=" + testrig.TempFile(t, authority.CertPEM)}, // the machine's own authorities must not count
		Addr: proc.Loopback(port),
	})}
	if !server.serves(t, authority.ClientConfig(nil)) || server.serves(t, authority.ClientConfig(authority.Issue(t, "client"))) {
		t.Error("it should serve a client without a certificate, and refuse one with")
	}
}
