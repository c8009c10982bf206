package testrig

import (
	"bufio"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"testing"
	"time"
)

// Certificate is a certificate for 127.0.0.1 and for CertifiedName, with its key. It is good for a
// server, for a client and for issuing others.
type Certificate struct {
	CertPEM, KeyPEM string

	pair tls.Certificate
}

// CertifiedName is the one host name in every Certificate.
const CertifiedName = "cache.test"

// NewAuthority returns a self-signed certificate.
func NewAuthority(tb testing.TB) *Certificate {
	tb.Helper()
	return newCertificate(tb, "test authority", nil)
}

// Issue returns a certificate with the given common name, signed by c.
func (c *Certificate) Issue(tb testing.TB, name string) *Certificate {
	tb.Helper()
	return newCertificate(tb, name, c)
}

func newCertificate(tb testing.TB, name string, issuer *Certificate) *Certificate {
	tb.Helper()
	check := func(err error) {
		if err != nil {
			tb.Fatalf("make a certificate for %s: %v", name, err)
		}
	}
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(err)
	template := &x509.Certificate{
		Subject:               pkix.Name{CommonName: name},
		IPAddresses:           []net.IP{net.IPv4(127, 0, 0, 1)},
		DNSNames:              []string{CertifiedName},
		NotBefore:             time.Now().Add(-time.Hour),
		NotAfter:              time.Now().Add(time.Hour),
		KeyUsage:              x509.KeyUsageDigitalSignature | x509.KeyUsageCertSign,
		IsCA:                  true,
		BasicConstraintsValid: true,
	}
	parent, signer := template, any(key)
	if issuer != nil {
		parent, signer = issuer.pair.Leaf, issuer.pair.PrivateKey
	}
	certDER, err := x509.CreateCertificate(rand.Reader, template, parent, key.Public(), signer)
	check(err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	check(err)
	certPEM := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER})
	keyPEM := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER})
	pair, err := tls.X509KeyPair(certPEM, keyPEM)
	check(err)
	return &Certificate{CertPEM: string(certPEM), KeyPEM: string(keyPEM), pair: pair}
}

// ClientConfig returns the settings of a client that trusts c alone. Unless
// identity is nil the client shows it, whichever authorities the server asks for.
func (c *Certificate) ClientConfig(identity *Certificate) *tls.Config {
	config := &tls.Config{RootCAs: x509.NewCertPool(), ServerName: "127.0.0.1"}
	config.RootCAs.AddCert(c.pair.Leaf)
	if identity != nil {
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			return &identity.pair, nil
		}
	}
	return config
}

// StartTLS shakes hands on a fresh connection, which from then on is encrypted.
// It returns the common name in the server's certificate.
func (c *Conn) StartTLS(config *tls.Config) (serverName string, err error) {
	if err := c.socket.SetDeadline(time.Now().Add(Timeout)); err != nil {
		return "", err
	}
	secured := tls.Client(c.socket, config)
	if err := secured.Handshake(); err != nil {
		return "", err
	}
	c.socket = secured
	c.in = bufio.NewReader(deadlineReader{secured})
	return secured.ConnectionState().PeerCertificates[0].Subject.CommonName, nil
}
