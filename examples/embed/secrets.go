package main

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"net"
	"os"
	"path/filepath"
	"time"
)

const user = "app"

// secrets are made afresh for each run. A real program would be given them.
type secrets struct {
	password     string
	passwordFile string // has the line user:password
	certFile     string // the certificate is self-signed, so it is also its own authority
	keyFile      string
	clientTLS    *tls.Config // trusts that certificate
	cluster      []byte      // protects the traffic between nodes
}

func makeSecrets(dir string) (*secrets, error) {
	certPEM, keyPEM, err := makeCertificate()
	if err != nil {
		return nil, err
	}
	authorities := x509.NewCertPool()
	authorities.AppendCertsFromPEM(certPEM)
	s := &secrets{
		password:     rand.Text(),
		passwordFile: filepath.Join(dir, "passwords"),
		certFile:     filepath.Join(dir, "cert.pem"),
		keyFile:      filepath.Join(dir, "key.pem"),
		clientTLS:    &tls.Config{RootCAs: authorities},
		cluster:      []byte(rand.Text()),
	}
	return s, errors.Join(
		os.WriteFile(s.passwordFile, []byte(user+":"+s.password+"\n"), 0o600),
		os.WriteFile(s.certFile, certPEM, 0o600),
		os.WriteFile(s.keyFile, keyPEM, 0o600),
	)
}

// makeCertificate returns a self-signed certificate for 127.0.0.1, and its key.
func makeCertificate() (certPEM, keyPEM []byte, err error) {
	public, private, err := ed25519.GenerateKey(rand.Reader)
	if err != nil {
		return nil, nil, err
	}
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: "Heatsink example"},
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		NotBefore:   time.Now().Add(-time.Minute),
		NotAfter:    time.Now().Add(time.Hour),
	}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	if err != nil {
		return nil, nil, err
	}
	key, err := x509.MarshalPKCS8PrivateKey(private)
	if err != nil {
		return nil, nil, err
	}
	certPEM = pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert})
	keyPEM = pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})
	return certPEM, keyPEM, nil
}
