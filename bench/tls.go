package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/heatsink-cache/heatsink/bench/internal/report"
	"github.com/heatsink-cache/heatsink/bench/internal/target"
)

func runTLS(ctx context.Context, b *bench) error {
	dir, err := os.MkdirTemp("", "heatsink-bench-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	certificate := filepath.Join(dir, "both.pem")
	if err := makeCertificate(ctx, certificate); err != nil {
		return err
	}
	table := report.NewTable("TLS on one core", "Ratios are per CPU-second. "+throughputCaption,
		"Work", "Heatsink, TLS / plain", "Heatsink / memcached, both TLS", "Heatsink with TLS", "memcached with TLS")
	heatsink, memcached := b.heatsink, b.memcached
	heatsink.Name = "Heatsink TLS"
	heatsink.Certificate = certificate
	memcached.Name = "memcached TLS"
	memcached.Certificate = certificate
	for _, s := range speedScenarios {
		if !b.selects(s.name) {
			continue
		}
		programs := []target.Program{b.heatsink, heatsink}
		if s.Depth <= 1 { // memcached 1.6.18 stops answering deep pipelines over TLS
			programs = append(programs, memcached)
		}
		results, err := b.race(ctx, s, programs...)
		if err != nil {
			return err
		}
		plain, secure := results[0], results[1]
		overRival, rival := "-", "-"
		if len(results) > 2 {
			overRival, rival = secure.perCPUOver(results[2]).String(), results[2].String()
		}
		table.Add(s.name, secure.perCPUOver(plain).String(), overRival, secure.String(), rival)
	}
	fmt.Fprint(b.tables, table)
	return nil
}

// makeCertificate writes a key and its self-signed certificate to one file.
func makeCertificate(ctx context.Context, path string) error {
	pem, err := exec.CommandContext(ctx, "openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes",
		"-subj", "/CN=localhost", "-keyout", "/dev/stdout").Output()
	if err != nil {
		return fmt.Errorf("openssl: %w (apt-get install openssl)", err)
	}
	return os.WriteFile(path, pem, 0o600)
}
