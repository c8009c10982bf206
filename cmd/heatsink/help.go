package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/pflag"
)

// A subject is a heading in the help, with the long names of its flags.
type subject struct{ heading, flags string }

// A command's help has the subjects for which it has flags. Those that no subject names come last.
var subjects = []subject{
	{"Memory and items", "memory-limit memory-file disable-evictions disable-cas"},
	{"Routes", "servers hash hash-tag config-file config-str pool route-prefix send-invalid-route-to-default config-params validate-config"},
	{"Cluster", "join cluster-port cluster-secret-file copies repair-after replication-backlog advertise weight zone tier read-from routers"},
	{"Clients", "port listen unix-socket unix-mask conn-limit listen-backlog max-item-size in-flight-memory threads num-proxies protocol extended"},
	{"Hot keys and stampedes", "hot-rate hot-bandwidth hot-copies hot-lease near-cache stampede stampede-wait"},
	{"Timeouts and probes", "server-timeout timeouts-until-tko cross-region-timeout-ms cross-cluster-timeout-ms within-cluster-timeout-ms " +
		"probe-timeout-initial probe-timeout-max keepalive-count keepalive-idle keepalive-interval"},
	{"What clients may do", "auth-file enable-sasl enable-ssl ssl-port server-pem-cert-path server-pem-key-path server-pem-ca-path " +
		"ssl-require-peer-certs disable-flush-all enable-flush-cmd disable-dumping disable-watch enable-shutdown"},
	{"Getting in to servers", "server-tls server-tls-name server-auth-file pem-ca-path pem-cert-path pem-key-path"},
	{"Monitoring and logs", "http http-host pprof verbose log-format log-file"},
	{"The process", "daemon pidfile user lock-memory enable-coredumps"},
}

const (
	// A command with no more flags than fewFlags lists them together.
	fewFlags = 12
	// A flag's description starts at usageColumn, and is wrapped at helpColumns.
	usageColumn, helpColumns = 34, 100
)

func (f *flagSet) printHelp() {
	var flags []*pflag.Flag
	f.VisitAll(func(flag *pflag.Flag) {
		if !flag.Hidden {
			flags = append(flags, flag)
		}
	})
	fmt.Print(f.usage)
	rest := "Flags"
	if len(flags) > fewFlags {
		rest = "Other flags"
		for _, s := range subjects {
			flags = printFlagsOf(s, flags)
		}
	}
	printFlags(rest, flags)

	heading := "\nOptions for -o:\n"
	for _, name := range slices.Sorted(maps.Keys(f.extended)) {
		if usage := f.extended[name].usage; usage != "" {
			fmt.Print(heading, helpEntry("  "+name, usage))
			heading = ""
		}
	}
}

// printFlagsOf returns the flags that are not the subject's.
func printFlagsOf(s subject, flags []*pflag.Flag) (rest []*pflag.Flag) {
	var own []*pflag.Flag
	for _, flag := range flags {
		if slices.Contains(strings.Fields(s.flags), flag.Name) {
			own = append(own, flag)
		} else {
			rest = append(rest, flag)
		}
	}
	printFlags(s.heading, own)
	return rest
}

func printFlags(heading string, flags []*pflag.Flag) {
	if len(flags) > 0 {
		fmt.Printf("\n%s:\n", heading)
	}
	for _, flag := range flags {
		names := "      --" + flag.Name
		if flag.Shorthand != "" {
			names = "  -" + flag.Shorthand + ", --" + flag.Name
		}
		operand, usage := pflag.UnquoteUsage(flag)
		if isSwitch := flag.NoOptDefVal != ""; !isSwitch {
			names += " " + operand
		}
		if !slices.Contains([]string{"", "0", "false", "[]"}, flag.DefValue) {
			usage += " (default " + flag.DefValue + ")"
		}
		fmt.Print(helpEntry(names, usage))
	}
}

// helpEntry puts a description beside a name, or under it if the name is long.
func helpEntry(name, description string) string {
	var lines []string
	line := name
	if len(line) >= usageColumn-1 {
		lines, line = append(lines, line), ""
	}
	for _, word := range strings.Fields(description) {
		if len(line) >= usageColumn && len(line)+1+len(word) > helpColumns {
			lines, line = append(lines, line), ""
		}
		line = fmt.Sprintf("%-*s %s", usageColumn-1, line, word)
	}
	return strings.Join(append(lines, line), "\n") + "\n"
}
