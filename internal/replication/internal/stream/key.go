package stream

import (
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"math/big"
	"net"
)

const errOtherSecret MismatchError = "the nodes have different cluster secrets"

// A Key is what a cluster's secret is turned into. Every node derives the same
// TLS key pair from it, and talks only to peers that prove they have that key.
type Key struct {
	config *tls.Config
	// Gossip is the key for memberlist.
	Gossip []byte
}

// NewKey derives the keys. With an empty secret they protect nothing.
func NewKey(secret []byte) (*Key, error) {
	material, err := hkdf.Key(sha256.New, append([]byte("heatsink cluster "), secret...), nil, "version 1", 64)
	if err != nil {
		return nil, err
	}
	private := ed25519.NewKeyFromSeed(material[:32])
	public := private.Public().(ed25519.PublicKey)
	template := &x509.Certificate{SerialNumber: big.NewInt(1)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	if err != nil {
		return nil, err
	}
	return &Key{Gossip: material[32:], config: &tls.Config{
		Certificates:     []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: private}},
		MinVersion:       tls.VersionTLS13,
		CurvePreferences: []tls.CurveID{tls.X25519},
		ClientAuth:       tls.RequireAnyClientCert,
		// There is no authority or name to verify. VerifyConnection pins the key.
		InsecureSkipVerify:          true,
		SessionTicketsDisabled:      true,
		DynamicRecordSizingDisabled: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			if len(state.PeerCertificates) == 0 || !public.Equal(state.PeerCertificates[0].PublicKey) {
				return errOtherSecret
			}
			return nil
		},
	}}, nil
}

// explain names the cause when a dialler hangs up at the sight of our key.
func explain(err error) error {
	if alert, ok := errors.AsType[*net.OpError](err); ok && alert.Op == "remote error" {
		return errOtherSecret
	}
	return err
}

// Opens reports whether a connection's first byte is a stream's rather than gossip's.
func Opens(first byte) bool {
	const tlsHandshakeRecord = 22
	return first == tlsHandshakeRecord
}
