package main

import (
	"cmp"
	"crypto/tls"
	"os"
	"slices"
	"strings"

	"github.com/heatsink-cache/heatsink/internal/cacheport/access"
	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/protocol"
)

// securityFlags say who may use the port, and whether TLS protects it.
type securityFlags struct {
	authFile  string
	sasl, tls bool
	files     access.TLSFiles
	// lacking is an option that Heatsink cannot honour, which matters only with -Z.
	lacking error
}

var (
	verifyModes = map[string]tls.ClientAuthType{
		"0": tls.NoClientCert, "1": tls.VerifyClientCertIfGiven,
		"2": tls.RequireAndVerifyClientCert, "3": tls.RequireAndVerifyClientCert,
	}
	tlsVersions = map[string]uint16{
		"0": tls.VersionTLS10, "1": tls.VersionTLS11, "2": tls.VersionTLS12, "3": tls.VersionTLS13,
		"tlsv1.0": tls.VersionTLS10, "tlsv1.1": tls.VersionTLS11, "tlsv1.2": tls.VersionTLS12, "tlsv1.3": tls.VersionTLS13,
	}
)

func addSecurityFlags(flags *flagSet) *securityFlags {
	s := new(securityFlags)
	flags.StringVarP(&s.authFile, "auth-file", "Y", "", "require a login from this `file` of user:password lines")
	flags.BoolVarP(&s.sasl, "enable-sasl", "S", false, "let binary clients log in, with SASL PLAIN")
	flags.BoolVarP(&s.tls, "enable-ssl", "Z", false, "serve TLS, but on addresses given as notls:HOST:PORT")
	flags.extend("ssl_chain_cert", "PEM file of the certificate and its chain", setPath(&s.files.Chain))
	flags.extend("ssl_key", "PEM file of the private key, if it is not with the certificate", setPath(&s.files.Key))
	flags.extend("ssl_ca_cert", "PEM file of the authorities for clients' certificates", setPath(&s.files.CA))
	flags.extend("ssl_verify_mode", "client certificates: 0 ignored, 1 checked if given, 2 or 3 required",
		setChoice(&s.files.ClientAuth, verifyModes))
	flags.extend("ssl_min_version", "tlsv1.0 to tlsv1.3, or 0 to 3 (default tlsv1.2)", setChoice(&s.files.MinVersion, tlsVersions))
	flags.extend("ssl_ciphers", "", func(string) error {
		s.lacking = usagef("-o ssl_ciphers: %w", unsupported("Go chooses the cipher suites"))
		return nil
	})
	flags.extend("ssl_keyformat", "", func(format string) error {
		if format != "1" && !strings.EqualFold(format, "pem") {
			s.lacking = usagef("-o ssl_keyformat: %w", unsupported("keys must be in PEM"))
		}
		return nil
	})
	return s
}

// load reads the files into config, while the process still has its privileges.
func (s *securityFlags) load(flags *flagSet, config *frontend.Config) error {
	return cmp.Or(s.loadPasswords(flags, config), s.loadCertificates(flags, config))
}

func (s *securityFlags) loadPasswords(flags *flagSet, config *frontend.Config) (err error) {
	config.SASL = s.sasl
	load := access.LoadPasswords
	if s.sasl && s.authFile == "" {
		s.authFile = os.Getenv("MEMCACHED_SASL_PWDB")
		// Under our own name a colon is part of the password, whose first part must not be enough to log in.
		if flags.standsInFor == memcachedName {
			load = access.LoadSASLPasswords
		}
	}
	isBinaryOnly := func(a frontend.Address) bool { return a.Framing == protocol.BinaryFraming }
	switch {
	case s.sasl && s.authFile == "":
		return usagef("-S needs a password file: give -Y, or set MEMCACHED_SASL_PWDB. To convert a Cyrus database such as /etc/sasldb2, %s",
			access.HowToConvert)
	case s.authFile == "":
		return nil
	case !s.sasl && slices.ContainsFunc(config.Listen, isBinaryOnly):
		return usagef("-Y with -B binary needs -S, or nobody could log in")
	}
	config.Passwords, err = load(s.authFile)
	return err
}

func (s *securityFlags) loadCertificates(flags *flagSet, config *frontend.Config) (err error) {
	anyAddressHas := func(rule frontend.CertificateRule) bool {
		return slices.ContainsFunc(config.Listen, func(a frontend.Address) bool { return a.ClientCertificate == rule })
	}
	anyRequires := anyAddressHas(frontend.CertificateRequired)
	switch {
	case !s.tls && (anyRequires || anyAddressHas(frontend.CertificateIgnored)):
		return usagef("-l with btls: or mtls: needs -Z")
	case !s.tls && s.files.Chain != "" && flags.standsInFor != memcachedName:
		return usagef("-o ssl_chain_cert needs -Z, or the port is not encrypted")
	case !s.tls && s.files != access.TLSFiles{}:
		flags.warnf("the port is not encrypted: the ssl_ options have no effect without -Z")
		return nil
	case !s.tls:
		return nil
	case s.lacking != nil:
		return s.lacking
	case s.files.Chain == "":
		return usagef("-Z needs -o ssl_chain_cert=FILE")
	case (anyRequires || s.files.ClientAuth != tls.NoClientCert) && s.files.CA == "":
		flags.warnf("every client certificate will be refused, as there is no -o ssl_ca_cert=FILE")
	}
	config.Certificates, err = access.LoadCertificates(s.files)
	return err
}
