package main

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/heatsink-cache/heatsink/internal/observe/buildinfo"
)

// A flagSet is one command's flags, with memcached's -o options beside them.
type flagSet struct {
	*pflag.FlagSet
	usage            string
	extended         map[string]extendedOption
	help, version    bool
	operands         int // how many arguments are not flags
	operandsOptional bool
	lostLetters      []string
}

// An extendedOption is a name, or a name=value, in -o's list.
type extendedOption struct {
	usage string // none for an option that help leaves out
	set   func(value string) error
}

func newFlagSet(usage string) *flagSet {
	f := &flagSet{
		FlagSet:  pflag.NewFlagSet("heatsink", pflag.ContinueOnError),
		usage:    usage,
		extended: map[string]extendedOption{},
	}
	f.SortFlags = false
	f.SetOutput(io.Discard)
	f.BoolVarP(&f.help, "help", "h", false, "print this help and exit")
	f.BoolVarP(&f.version, "version", "V", false, "print the version and exit")
	return f
}

// withoutLetters frees these letters for the command's own use. The shared flags that
// usually have them keep only their long names.
func (f *flagSet) withoutLetters(letters ...string) { f.lostLetters = letters }

// letter returns a shared flag's letter, unless this command has another use for it.
func (f *flagSet) letter(letter string) string {
	if slices.Contains(f.lostLetters, letter) {
		return ""
	}
	return letter
}

// hideUndescribed leaves the flags that have no usage text out of the help.
func (f *flagSet) hideUndescribed() {
	f.VisitAll(func(flag *pflag.Flag) { flag.Hidden = flag.Usage == "" })
}

// extend adds an option to -o.
func (f *flagSet) extend(name, usage string, set func(value string) error) {
	if len(f.extended) == 0 {
		f.FuncP("extended", "o", "comma-separated `options`, as memcached's", f.setExtended)
	}
	f.extended[name] = extendedOption{usage, set}
}

func (f *flagSet) setExtended(list string) error {
	for item := range strings.SplitSeq(list, ",") {
		name, value, _ := strings.Cut(strings.TrimSpace(item), "=")
		option, known := f.extended[name]
		if !known {
			return fmt.Errorf("unknown option %q", name)
		}
		if err := option.set(value); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

// parse returns pflag.ErrHelp when it has printed all that was asked for.
func (f *flagSet) parse(args []string) error {
	err := f.Parse(args)
	switch {
	case err != nil:
		return usagef("%w (see -h)", err)
	case f.help:
		f.printHelp()
	case f.version:
		fmt.Printf("heatsink %s (memcached %s protocol)\n", buildinfo.Version(), buildinfo.Memcached)
	case f.NArg() > f.operands:
		return usagef("unexpected argument %q (see -h)", f.Arg(f.operands))
	case f.NArg() < f.operands && !f.operandsOptional:
		return usagef("an argument is missing (see -h)")
	default:
		return nil
	}
	return pflag.ErrHelp
}

func (f *flagSet) printHelp() {
	fmt.Printf("%s\nFlags:\n%s", f.usage, f.FlagUsages())
	heading := "\nOptions for -o:\n"
	for _, name := range slices.Sorted(maps.Keys(f.extended)) {
		if usage := f.extended[name].usage; usage != "" {
			fmt.Printf("%s  %-18s %s\n", heading, name, usage)
			heading = ""
		}
	}
}
