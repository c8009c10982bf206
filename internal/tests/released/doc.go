// Package released checks that every name which a release gave its users is still there:
// exported Go names, flags, stats, metrics, commands and HTTP routes.
//
// Each directory in testdata holds the names of one release, one a line, and is called
// after the release's commit. The test lists the names of the present tree in the same
// way, and fails on any recorded line that it does not find. A new Go name fails too,
// unless it is in testdata/unreleased.txt.
//
// To add a release:
//
//	go test ./internal/tests/released -run TestRecord -record COMMIT
package released
