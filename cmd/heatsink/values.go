package main

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

const sizeUnits = "kmgt"

// A size is a flag in bytes. A bare number counts units.
type size struct{ bytes, unit int64 }

func (s *size) Type() string { return "size" }

func (s *size) Set(text string) error {
	digits := strings.ToLower(text)
	unit := s.unit
	for i, letter := range sizeUnits {
		for _, suffix := range []string{"", "b", "i", "ib"} {
			if number, found := strings.CutSuffix(strings.ToLower(text), string(letter)+suffix); found {
				digits = number
				unit = 1 << (10 * (i + 1))
			}
		}
	}
	n, err := strconv.ParseInt(digits, 10, 64)
	if err != nil || n < 0 || n > math.MaxInt64/unit {
		return errors.New("want a whole number, with k, m, g or t if you like")
	}
	s.bytes = n * unit
	return nil
}

func (s *size) String() string {
	n, suffix := s.bytes, ""
	for _, letter := range sizeUnits {
		if n == 0 || n%1024 != 0 {
			break
		}
		n /= 1024
		suffix = string(letter)
	}
	return strconv.FormatInt(n, 10) + suffix
}

// A bounded is a flag that holds a decimal number from least to most.
type bounded struct {
	value       *int
	least, most int
}

func (b bounded) Type() string   { return "int" }
func (b bounded) String() string { return strconv.Itoa(*b.value) }

func (b bounded) Set(text string) error {
	n, err := strconv.Atoi(text)
	if err != nil || n < b.least || n > b.most {
		return fmt.Errorf("want a number from %d to %d", b.least, b.most)
	}
	*b.value = n
	return nil
}

// A counter is a flag that counts how often it is given, unless it is given a number.
type counter struct{ count *int }

func (c counter) Type() string   { return "count" }
func (c counter) String() string { return strconv.Itoa(*c.count) }

func (c counter) Set(text string) error {
	if n, err := strconv.ParseUint(text, 10, 31); err == nil {
		*c.count = int(n)
	} else {
		*c.count++
	}
	return nil
}

func setPath(path *string) func(string) error {
	return func(text string) error {
		if text == "" {
			return errors.New("want a file")
		}
		*path = text
		return nil
	}
}

func setChoice[T comparable](value *T, choices map[string]T) func(string) error {
	return func(text string) error {
		choice, known := choices[text]
		if !known {
			return fmt.Errorf("want one of %s", strings.Join(slices.Sorted(maps.Keys(choices)), ", "))
		}
		*value = choice
		return nil
	}
}

// setDuration reads a count of units.
func setDuration(duration *time.Duration, unit time.Duration, least int) func(string) error {
	return func(text string) error {
		var count int
		err := bounded{&count, least, math.MaxInt32}.Set(text)
		*duration = time.Duration(count) * unit
		return err
	}
}

// withHost puts a bare port on loopback, and leaves any other address as it is.
func withHost(address string) string {
	if _, err := strconv.ParseUint(address, 10, 64); err == nil {
		return defaultHost + ":" + address
	}
	return address
}
