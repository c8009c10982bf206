package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/pflag"
	"go.uber.org/zap"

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
	// standsInFor is the program for which the command line was written, if that is not Heatsink.
	standsInFor string
	// looseNumbers are read as memcached would read them.
	looseNumbers map[string]numberForm

	// These wait for the log to be opened.
	ignored  []string // the flags that were given, and have no effect
	warnings []string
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

// freedLetter returns a letter only if the shared flags have given it up.
func (f *flagSet) freedLetter(letter string) string {
	if slices.Contains(f.lostLetters, letter) {
		return letter
	}
	return ""
}

// sameAs returns the setter for a second name of a flag.
func (f *flagSet) sameAs(name string) func(string) error {
	return func(value string) error { return f.Set(name, value) }
}

// names returns the long names of the flags that have been defined.
func (f *flagSet) names() (names []string) {
	f.VisitAll(func(flag *pflag.Flag) { names = append(names, flag.Name) })
	return names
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
		if name == "" {
			continue // a template has left a comma over
		}
		option, known := f.extended[name]
		if !known {
			return fmt.Errorf("unknown option %q", name)
		}
		if err := option.set(f.loosen(name, value)); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

// setAll sets the flags among some arguments. As in memcached, a bad number does not matter
// if the flag is given again, as when a user's arguments follow a chart's.
func (f *flagSet) setAll(args []string) error {
	badNumbers := map[string]error{}
	err := f.ParseAll(args, func(flag *pflag.Flag, value string) error {
		err := f.Set(flag.Name, f.loosen(flag.Name, value))
		if _, isNumber := f.looseNumbers[flag.Name]; isNumber {
			badNumbers[flag.Name] = err
			return nil
		}
		return err
	})
	for _, name := range slices.Sorted(maps.Keys(badNumbers)) {
		err = cmp.Or(err, badNumbers[name])
	}
	return err
}

// parse returns pflag.ErrHelp when it has printed all that was asked for.
func (f *flagSet) parse(args []string) error {
	err := f.setAll(args)
	switch {
	case err != nil:
		return usagef("%w (see -h)", err)
	case f.help:
		f.printHelp()
	case f.version && f.standsInFor == memcachedName:
		fmt.Println(memcachedName, buildinfo.Memcached) // scripts read this line
	case f.version:
		fmt.Printf("heatsink %s (memcached %s protocol)\n", buildinfo.Version(), buildinfo.Memcached)
	default:
		return f.checkOperands()
	}
	return pflag.ErrHelp
}

func (f *flagSet) checkOperands() error {
	if f.NArg() < f.operands && !f.operandsOptional {
		return usagef("an argument is missing (see -h)")
	}
	for _, stray := range f.Args()[min(f.operands, f.NArg()):] {
		switch {
		case strings.TrimSpace(stray) == "": // as an unset variable leaves
		case f.standsInFor != "":
			f.warnf("the argument %+q is not a flag, and is ignored", stray)
		default:
			return usagef("unexpected argument %q (see -h)", stray)
		}
	}
	return nil
}

func (f *flagSet) warnf(format string, args ...any) {
	if warning := fmt.Sprintf(format, args...); !slices.Contains(f.warnings, warning) {
		f.warnings = append(f.warnings, warning)
	}
}

// report logs where the command line will not do what it seems to.
func (f *flagSet) report(log *zap.Logger) {
	if len(f.ignored) > 0 {
		log.Info("these tune internals that Heatsink does not have, and have no effect", zap.Strings("flags", f.ignored))
	}
	for _, warning := range f.warnings {
		log.Warn(warning)
	}
}
