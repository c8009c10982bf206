package main

import (
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/spf13/pflag"

	"github.com/heatsink-cache/heatsink/internal/textfile"
)

const configFlag = "config"

func addConfigFileFlag(flags *flagSet) {
	flags.String(configFlag, "", "read flags from this `file`, such as Debian's /etc/memcached.conf")
}

// parseWithConfigFile is parse for a command that takes --config. The file is
// read first, so that the command line has the last word.
func (f *flagSet) parseWithConfigFile(args []string) error {
	var paths []string
	_ = f.ParseAll(args, func(flag *pflag.Flag, value string) error { // parse reports any mistake
		if flag.Name == configFlag {
			paths = append(paths, value)
		}
		return nil
	})
	for _, path := range paths {
		text, err := textfile.Read(path)
		if err != nil {
			return err
		}
		for i, line := range strings.Split(text, "\n") {
			if err := f.parseConfigLine(line); err != nil {
				return usagef("%s: line %d: %w", path, i+1, err)
			}
		}
	}
	return f.parse(args)
}

func (f *flagSet) parseConfigLine(line string) error {
	words, err := splitConfigLine(line)
	switch {
	case err != nil || len(words) == 0:
		return err
	case len(words) == 1 && words[0] == "-d": // Debian's start scripts ignore it too
		return nil
	case words[0] == "logfile":
		words[0] = "--log-file"
	case strings.HasPrefix(words[0], "--config"):
		return errors.New("one file cannot name another")
	}
	if err := f.setAll(words); err != nil {
		return err
	}
	if f.NArg() > 0 {
		return fmt.Errorf("%+q is not a flag", f.Arg(0))
	}
	return nil
}

// splitConfigLine splits at white space outside quotes, and drops a # comment.
func splitConfigLine(line string) (words []string, err error) {
	var (
		word    []rune
		quote   rune
		escaped bool
	)
	for _, c := range line + " " {
		switch {
		case escaped:
			word = append(word, c)
			escaped = false
		case c == '\\':
			escaped = true
		case quote != 0 && c == quote:
			quote = 0
		case quote == 0 && (c == '"' || c == '\''):
			quote = c
		case quote != 0 || c != '#' && !unicode.IsSpace(c):
			word = append(word, c)
		default:
			if len(word) > 0 {
				words = append(words, string(word))
				word = nil
			}
			if c == '#' {
				return words, nil
			}
		}
	}
	if quote != 0 || len(word) > 0 {
		return nil, errors.New("ends inside quotes or after a backslash")
	}
	return words, nil
}
