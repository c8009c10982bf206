package access

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"sync/atomic"

	"github.com/heatsink-cache/heatsink/internal/textfile"
)

// TLSFiles names PEM files, and says how to use them.
type TLSFiles struct {
	Chain      string // our certificate, then any intermediates
	Key        string // if it is not in Chain
	CA         string // who may sign the peer's certificate
	ClientAuth tls.ClientAuthType
	MinVersion uint16 // TLS 1.2
}

// Certificates is the content of TLSFiles.
type Certificates struct {
	files  TLSFiles
	config atomic.Pointer[tls.Config]
}

// LoadCertificates reads the files.
func LoadCertificates(files TLSFiles) (*Certificates, error) {
	c := &Certificates{files: files}
	return c, c.Reload()
}

// Config returns the present configuration, for either side. Do not change it.
func (c *Certificates) Config() *tls.Config { return c.config.Load() }

// Reload reads the files again, for the connections that follow.
func (c *Certificates) Reload() error {
	config := &tls.Config{
		MinVersion: cmp.Or(c.files.MinVersion, tls.VersionTLS12),
		ClientAuth: c.files.ClientAuth,
		// With no pool, any certificate from a public authority would let a client in.
		ClientCAs: x509.NewCertPool(),
		// Small first records help browsers, and only cost a cache time.
		DynamicRecordSizingDisabled: true,
	}
	if c.files.Chain != "" {
		pair, err := readKeyPair(c.files.Chain, cmp.Or(c.files.Key, c.files.Chain))
		if err != nil {
			return err
		}
		config.Certificates = []tls.Certificate{pair}
	}
	if c.files.CA != "" {
		authorities, err := textfile.Read(c.files.CA)
		if err != nil {
			return err
		}
		pool := x509.NewCertPool()
		if !pool.AppendCertsFromPEM([]byte(authorities)) {
			return fmt.Errorf("%s: has no PEM certificate", c.files.CA)
		}
		config.ClientCAs, config.RootCAs = pool, pool
	}
	c.config.Store(config)
	return nil
}

func readKeyPair(chainPath, keyPath string) (tls.Certificate, error) {
	chain, err := textfile.Read(chainPath)
	if err != nil {
		return tls.Certificate{}, err
	}
	key, err := textfile.Read(keyPath)
	if err != nil {
		return tls.Certificate{}, err
	}
	pair, err := tls.X509KeyPair([]byte(chain), []byte(key))
	if err != nil {
		return pair, fmt.Errorf("certificate %s with key %s: %w", chainPath, keyPath, err)
	}
	return pair, nil
}
