// Package e2e holds black-box tests that talk to real processes over loopback.
//
// Where memcached behaves as Heatsink should, a test runs against it too, which
// keeps the test itself honest. Random tests log a seed; set HEATSINK_SEED to repeat one.
package e2e
