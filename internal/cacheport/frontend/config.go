package frontend

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cacheport/access"
	"github.com/heatsink-cache/heatsink/internal/observe/logging"
	"github.com/heatsink-cache/heatsink/protocol"
)

// The defaults are memcached's.
const (
	DefaultBacklog       = 1024
	DefaultMaxConns      = 1024
	DefaultMaxValueBytes = 1 << 20
	defaultThreads       = 4
)

// Config describes the cache port. A zero field takes its default. Other programs
// know it as server.PortOptions and router.PortOptions, whose comments list its fields.
type Config struct {
	Listen        []Address // 127.0.0.1:11211
	Backlog       int       // 1024
	MaxConns      int       // 1024
	Threads       int       // 4, or the processors at hand if fewer
	MaxValueBytes int       // 1 MiB
	Framing       protocol.Framing
	IdleTimeout   time.Duration // none
	InFlightBytes int64         // it follows the limit on values

	// SpareProcessor raises GOMAXPROCS above the number of event loops and readers of flash in the process.
	SpareProcessor bool

	// Bind reads PasswordFile into Passwords, and TLS into Certificates. The heatsink
	// command reads them itself instead, before it gives up its privileges.
	PasswordFile string
	TLS          access.TLSFiles

	// Passwords, if set, must be given before anything is served. Binary
	// clients can give them only with SASL.
	Passwords *access.Passwords
	SASL      bool
	// Certificates, if set, puts TLS on every TCP address that is not Plain.
	Certificates *access.Certificates
	// Shutdown, if set, lets clients end the process. It must not block.
	Shutdown func()

	Log       *zap.Logger
	Verbosity *logging.Verbosity
}

// An Address is one place to listen.
type Address struct {
	Network string // "tcp" or "unix"
	Address string
	Mode    fs.FileMode // of a Unix socket
	Plain   bool        // no TLS, even with Certificates
	// These two override the port's settings, unless they are zero.
	Framing           protocol.Framing
	ClientCertificate CertificateRule
}

// A CertificateRule says whether the clients at one address must show a certificate.
type CertificateRule uint8

// The rules.
const (
	CertificateAsOnPort CertificateRule = iota
	CertificateIgnored
	CertificateRequired
)

func (c Config) withDefaults() Config {
	if len(c.Listen) == 0 {
		c.Listen = []Address{{Network: "tcp", Address: "127.0.0.1:11211"}}
	}
	c.Backlog = cmp.Or(c.Backlog, DefaultBacklog)
	c.MaxConns = cmp.Or(c.MaxConns, DefaultMaxConns)
	c.Threads = cmp.Or(c.Threads, DefaultThreads())
	c.MaxValueBytes = cmp.Or(c.MaxValueBytes, DefaultMaxValueBytes)
	c.Log = cmp.Or(c.Log, zap.NewNop())
	c.Verbosity = cmp.Or(c.Verbosity, new(logging.Verbosity))
	return c
}

// loadCredentials reads the files that PasswordFile and TLS name.
func (c *Config) loadCredentials() (err error) {
	usesTLS := c.TLS != access.TLSFiles{}
	switch {
	case c.PasswordFile != "" && c.Framing == protocol.BinaryFraming && !c.SASL:
		return errors.New("Port.PasswordFile with BinaryFraming needs Port.SASL, or nobody could log in")
	case usesTLS && c.TLS.Chain == "":
		return errors.New("Port.TLS needs a certificate in Port.TLS.Chain")
	case c.TLS.ClientAuth != tls.NoClientCert && c.TLS.CA == "":
		return errors.New("Port.TLS.ClientAuth needs the authorities in Port.TLS.CA")
	}
	if c.PasswordFile != "" {
		c.Passwords, err = access.LoadPasswords(c.PasswordFile)
		if err != nil {
			return fmt.Errorf("Port.PasswordFile: %w", err)
		}
	}
	if usesTLS {
		c.Certificates, err = access.LoadCertificates(c.TLS)
		if err != nil {
			return fmt.Errorf("Port.TLS: %w", err)
		}
	}
	return nil
}

// Reload reads the passwords and certificates again. Whatever fails to load
// stays as it was.
func (f *Frontend) Reload() error {
	c := &f.config
	var errs []error
	if c.Passwords != nil {
		errs = append(errs, c.Passwords.Reload())
	}
	if c.Certificates != nil {
		errs = append(errs, c.Certificates.Reload())
	}
	err := errors.Join(errs...)
	if len(errs) > 0 {
		f.NoteReload("the passwords and certificates", err)
	}
	if err != nil {
		c.Log.Error("reload failed, so the old credentials stay in force", zap.Error(err))
	} else if len(errs) > 0 {
		c.Log.Info("reloaded credentials")
	}
	return err
}
