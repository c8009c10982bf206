package main

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/heatsink-cache/heatsink/server"
)

// memcachedBuckets may follow a file's size. They keep a file for one kind of value.
var memcachedBuckets = []string{"default", "compact", "lowttl", "chunked", "coldcompact", "old"}

const maxWriteMegabytes = 1024

func addFlashOptions(flags *flagSet, o *server.FlashOptions) {
	flags.extend("ext_path", "FILE:SIZE, as in /mnt/flash/cache:100G; move large values there instead of evicting them (repeatable)",
		func(value string) error {
			file, bucket, err := parseFlashFile(flags, value)
			if err == nil && bucket != "" {
				err = flags.ignore("-o ext_path's " + bucket)("")
			}
			o.Files = append(o.Files, file)
			return err
		})
	flags.extend("ext_item_size", "the least size of a value that goes to flash, in bytes (default 512)", func(value string) error {
		bytes, err := parseCount(value)
		o.MinValueBytes = max(bytes, 1)
		return err
	})
	flags.extend("ext_item_age", "also move values that are unused for so many seconds, while there is still memory", func(value string) error {
		seconds, err := parseCount(value)
		o.MovesIdle = true
		o.IdleTime = time.Duration(seconds) * time.Second
		return err
	})
	flags.extend("ext_wbuf_size", "the size of each write to flash, in megabytes (default 4)", func(value string) error {
		megabytes, err := parseCount(value)
		o.WriteBytes = min(megabytes, maxWriteMegabytes) << 20
		return err
	})
}

func parseCount(text string) (int, error) {
	count, err := strconv.ParseUint(text, 10, 32)
	if err != nil {
		return 0, errors.New("want a whole number")
	}
	return int(count), nil
}

// parseFlashFile reads FILE:SIZE, and any :BUCKET after that.
func parseFlashFile(flags *flagSet, text string) (file server.FlashFile, bucket string, err error) {
	parts := strings.Split(text, ":")
	if last := len(parts) - 1; last >= 2 && slices.Contains(memcachedBuckets, parts[last]) {
		bucket, parts = parts[last], parts[:last]
	}
	last := len(parts) - 1
	bytes, sizeErr := parseFlashSize(flags, parts[last])
	// A bare number could be meant as bytes or as megabytes.
	_, bareErr := strconv.Atoi(parts[last])
	if last == 0 || parts[0] == "" || bareErr == nil || sizeErr != nil {
		return file, "", fmt.Errorf("want FILE:SIZE with a unit, as in /mnt/flash/cache:100G, and not %+q", text)
	}
	return server.FlashFile{Path: strings.Join(parts[:last], ":"), Bytes: bytes}, bucket, nil
}

var sizeWithFraction = regexp.MustCompile(`^(\d+)(\.\d+)([a-zA-Z]+)$`)

// parseFlashSize also takes a fraction, as in 1.5G. memcached drops that, and its disk may have no room for more.
func parseFlashSize(flags *flagSet, text string) (int64, error) {
	whole := size{unit: 1}
	match := sizeWithFraction.FindStringSubmatch(text)
	if match == nil {
		err := whole.Set(text)
		return whole.bytes, err
	}
	unit := size{unit: 1}
	fraction, err := strconv.ParseFloat(match[2], 64)
	if err := errors.Join(err, whole.Set(match[1]+match[3]), unit.Set("1"+match[3])); err != nil {
		return 0, err
	}
	if flags.standsInFor == memcachedName {
		flags.warnf("ext_path's size %s counts as %s, as in memcached", text, &whole)
		return whole.bytes, nil
	}
	return whole.bytes + int64(fraction*float64(unit.bytes)), nil
}
