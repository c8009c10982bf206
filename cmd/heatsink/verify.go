package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/heatsink-cache/heatsink/internal/observe/verify"
)

const verifyUsage = `Checks that every key in a cluster has all its copies, and that they agree.
Its exit status is 1 if any key is short of a copy or differs, and otherwise 2 if it could not
check everything.

Usage: heatsink verify [ADDR] [flags]    (ADDR is a node or a router, by default 127.0.0.1:11211)
`

// An uncheckedError means that verify could not tell whether the copies are sound.
type uncheckedError struct{ error }

func runVerify(args []string) error {
	report, err := verifyAndPrint(args)
	switch {
	case errors.Is(err, pflag.ErrHelp) || errors.As(err, new(usageError)):
		return err
	case err != nil:
		return uncheckedError{fmt.Errorf("could not check: %w", err)}
	case report.HasFaults():
		return errors.New("some keys are short of a copy, or differ")
	case !report.Complete:
		return uncheckedError{errors.New("could not check everything: " + report.Unchecked[0])}
	}
	return nil
}

func verifyAndPrint(args []string) (*verify.Report, error) {
	flags := newFlagSet(verifyUsage)
	sample := 1.0
	asJSON := flags.Bool("json", false, "print JSON")
	flags.Func("sample", "check only this `share` of the keys, such as 1% or 0.01", setShare(&sample))
	fleet, err := parseFleet(flags, args)
	if err != nil {
		return nil, err
	}
	options := verify.Options{Addr: fleet.Addr, Dial: fleet.Dial, Sample: sample, Progress: os.Stderr}
	report, err := verify.Run(context.Background(), options)
	if err != nil {
		return nil, err
	}
	if *asJSON {
		return report, json.NewEncoder(os.Stdout).Encode(report)
	}
	return report, report.Write(os.Stdout)
}

// setShare reads a fraction or a percentage.
func setShare(share *float64) func(string) error {
	return func(text string) error {
		digits, isPercentage := strings.CutSuffix(text, "%")
		number, err := strconv.ParseFloat(digits, 64)
		if isPercentage {
			number /= 100
		}
		if isShare := number > 0 && number <= 1; err != nil || !isShare {
			return errors.New("want a share above 0 and up to 1, such as 0.01 or 1%")
		}
		*share = number
		return nil
	}
}
