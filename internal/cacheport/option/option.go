// Package option makes the errors that are about a node's or a router's options. Such
// an error names the option's Go field, which is what an embedding program has set.
// The command line calls Reword to name its own flag instead.
package option

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// A Name is the path to a field from server.Options or router.Options.
type Name string

// These are the options that Errorf may name. Each has a flag in cmd/heatsink.
const (
	Listen   Name = "Port.Listen"
	HTTPAddr Name = "HTTP.Addr"

	MemoryBytes   Name = "MemoryBytes"
	MaxValueBytes Name = "Port.MaxValueBytes"
	RestartFile   Name = "RestartFile"
	FlashFiles    Name = "Flash.Files"

	ClusterJoin  Name = "Cluster.Join"
	Advertise    Name = "Cluster.Advertise"
	ClusterPort  Name = "Cluster.Port"
	Secret       Name = "Cluster.Secret"
	Copies       Name = "Cluster.Copies"
	RepairAfter  Name = "Cluster.RepairAfter"
	BacklogBytes Name = "Cluster.BacklogBytes"
	Zone         Name = "Cluster.Zone"

	RouterJoin Name = "Join"
	Routers    Name = "Routers"
	Servers    Name = "Servers"
	ConfigFile Name = "ConfigFile"
)

type mistake struct {
	heading string // the fields at fault, if the text does not name them
	format  string
	args    []any
	err     error // format with args
}

// Errorf is fmt.Errorf, but it remembers which arguments are Names, for Reword.
func Errorf(format string, args ...any) error {
	return &mistake{format: format, args: args, err: fmt.Errorf(format, args...)}
}

// About puts the names of the fields at fault before an error that describes them only
// in words. Reword takes them off again. If err is nil, so is the result.
func About(fields string, err error) error {
	if err == nil {
		return nil
	}
	return &mistake{heading: fields + ": ", format: "%w", args: []any{err}, err: err}
}

func (m *mistake) Error() string { return m.heading + m.err.Error() }
func (m *mistake) Unwrap() error { return m.err }

// Reword returns the text of err, with each Name replaced by its entry in names. It finds
// the errors of this package however they have been wrapped or joined.
func Reword(err error, names map[Name]string) string {
	var causes []error
	switch err := err.(type) { //nolint:errorlint // this walks the tree itself, to find every mistake
	case *mistake:
		return err.reword(names)
	case interface{ Unwrap() error }:
		causes = []error{err.Unwrap()}
	case interface{ Unwrap() []error }:
		causes = err.Unwrap()
	}
	text := err.Error()
	for _, cause := range causes {
		if cause != nil {
			text = strings.Replace(text, cause.Error(), Reword(cause, names), 1)
		}
	}
	return text
}

func (m *mistake) reword(names map[Name]string) string {
	args := slices.Clone(m.args)
	for i, arg := range args {
		switch arg := arg.(type) {
		case Name:
			if name, known := names[arg]; known {
				args[i] = name
			}
		case error:
			args[i] = errors.New(Reword(arg, names))
		}
	}
	return fmt.Errorf(m.format, args...).Error()
}
