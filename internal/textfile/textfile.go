// Package textfile reads the files that people write, however their editors saved them.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// MaxBytes is the size of the largest file that Read accepts.
const MaxBytes = 16 << 20

// Read returns a file as UTF-8 with LF line ends. Its errors name the file, and
// never quote it, since it may hold secrets.
func Read(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, MaxBytes+1))
	if err != nil {
		return "", err
	}
	text, err := Decode(data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// Decode is Read for text that came another way.
func Decode(data []byte) (string, error) {
	if len(data) > MaxBytes {
		return "", fmt.Errorf("is over %d MiB", MaxBytes>>20)
	}
	text := string(data)
	if order := utf16Order(data); order != nil {
		if len(data)%2 != 0 {
			return "", errors.New("is UTF-16 that ends in mid-character; save it as UTF-8")
		}
		units := make([]uint16, len(data)/2)
		for i := range units {
			units[i] = order.Uint16(data[2*i:])
		}
		text = string(utf16.Decode(units))
	}
	// Byte-order marks also turn up inside a file, where one file was appended to another.
	text = lineEnds.Replace(strings.ReplaceAll(text, "\ufeff", ""))
	text = strings.TrimSuffix(text, "\x1a") // DOS's end of file
	if strings.Contains(text, "\x00") {
		return "", errors.New("has NUL bytes, so it is UTF-32 or not text; save it as UTF-8")
	}
	for i, line := range strings.Split(text, "\n") {
		if !utf8.ValidString(line) {
			return "", fmt.Errorf("line %d is not UTF-8, perhaps a legacy code page; save it as UTF-8", i+1)
		}
	}
	return text, nil
}

// utf16Order returns the byte order of data, or nil if it is not UTF-16. Without a
// byte-order mark, it recognises UTF-16 by the zero byte of a first character in ASCII.
func utf16Order(data []byte) binary.ByteOrder {
	switch {
	case len(data) < 2:
		return nil
	case bytes.HasPrefix(data, []byte("\xff\xfe")), data[0] != 0 && data[1] == 0:
		return binary.LittleEndian
	case bytes.HasPrefix(data, []byte("\xfe\xff")), data[0] == 0 && data[1] != 0:
		return binary.BigEndian
	}
	return nil
}
