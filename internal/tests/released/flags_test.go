package released

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// nodeCommand stands for heatsink with no subcommand.
const nodeCommand = "node"

// A probe asks the binary whether a command takes a flag. Reading the help would not do,
// since it leaves out the flags that are there only for memcached's command lines.
type probe struct {
	command string
	flag    string // "--name", "-n", or "-oname" for an option of -o
}

// flagNames returns the probes that the binary accepts, each with the kind of its flag.
func flagNames(t *testing.T, binary string, probes []probe) nameSet {
	t.Helper()
	names := nameSet{}
	for _, p := range probes {
		if kind := p.kind(t, binary); kind != "" {
			names.add(p.command, p.flag, kind)
		}
	}
	return names
}

// kind returns "switch", "value" or "option", or nothing if the flag is unknown or refused.
func (p probe) kind(t *testing.T, binary string) string {
	t.Helper()
	args := []string{"-h", p.flag} // with -h, the command parses its flags and starts nothing
	if p.command != nodeCommand {
		args = append([]string{p.command}, args...)
	}
	ctx, cancel := context.WithTimeout(t.Context(), testrig.Timeout)
	defer cancel()
	out, err := exec.CommandContext(ctx, binary, args...).CombinedOutput()
	testrig.Must(t, ctx.Err())
	if _, exited := errors.AsType[*exec.ExitError](err); !exited {
		testrig.Must(t, err)
	}

	answer := string(out)
	option, isOption := strings.CutPrefix(p.flag, "-o")
	isOption = isOption && option != ""
	switch {
	case err == nil && p.command != nodeCommand && !strings.Contains(answer, "Usage: heatsink "+p.command):
		return "" // the subcommand is gone, and this is a node's help
	case err == nil && isOption:
		return "option"
	case err == nil:
		return "switch"
	case strings.Contains(answer, "not supported"):
		return ""
	case isOption && strings.Contains(answer, " "+option+": "):
		return "option" // it complains of its empty value
	case strings.Contains(answer, "needs an argument"):
		return "value"
	default:
		return ""
	}
}

// recordedProbes returns a probe for each line of flags.txt.
func recordedProbes(lines nameSet) []probe {
	var probes []probe
	for line := range lines {
		words := strings.Fields(line)
		probes = append(probes, probe{command: words[0], flag: words[1]})
	}
	return probes
}

var (
	subcommandInHelp = regexp.MustCompile(`(?m)^ +heatsink ([a-z]+)`)
	quotedWord       = regexp.MustCompile(`"([a-zA-Z][\w-]*)"`)
)

// possibleProbes tries each quoted word in the command's source as a flag of each subcommand.
func possibleProbes(t *testing.T, source tree, binary string) []probe {
	t.Helper()
	flags := nameSet{}
	for _, path := range sourceFiles(t, filepath.Join(source.dir, "cmd", "heatsink")) {
		text, err := os.ReadFile(path)
		testrig.Must(t, err)
		for _, match := range quotedWord.FindAllStringSubmatch(string(text), -1) {
			if word := match[1]; len(word) == 1 {
				flags.add("-" + word)
			} else {
				flags.add("--" + word)
				flags.add("-o" + word)
			}
		}
	}

	commands := []string{nodeCommand}
	help := testrig.Run(t, "", binary, "-h")
	for _, match := range subcommandInHelp.FindAllStringSubmatch(help, -1) {
		commands = append(commands, match[1])
	}
	var probes []probe
	for _, command := range commands {
		takesOptions := probe{command, "-o"}.kind(t, binary) != ""
		for flag := range flags {
			if takesOptions || !strings.HasPrefix(flag, "-o") {
				probes = append(probes, probe{command, flag})
			}
		}
	}
	return probes
}
