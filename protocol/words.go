package protocol

import (
	"bytes"
	"math"
	"strconv"
)

// words is the unread part of a line.
type words []byte

// next returns the next word, or nothing at the end of the line.
func (w *words) next() []byte {
	line := *w
	start := 0
	for start < len(line) && line[start] == ' ' {
		start++
	}
	end := start
	for end < len(line) && line[end] != ' ' {
		end++
	}
	*w = line[end:]
	return line[start:end]
}

// nextLong is next for a word that is probably longer than a few bytes.
func (w *words) nextLong() []byte {
	line := w.trimLeft()
	end := bytes.IndexByte(line, ' ')
	if end < 0 {
		end = len(line)
	}
	*w = line[end:]
	return line[:end]
}

func (w words) trimLeft() words {
	for len(w) > 0 && w[0] == ' ' {
		w = w[1:]
	}
	return w
}

func (w words) trimRight() words {
	for len(w) > 0 && w[len(w)-1] == ' ' {
		w = w[:len(w)-1]
	}
	return w
}

// cutNoreply takes a final "noreply" off the line, and makes r Quiet if so.
func (w *words) cutNoreply(r *Request) {
	line, found := bytes.CutSuffix(w.trimRight(), []byte(" noreply"))
	*w = line
	if found {
		r.Options |= Quiet
	}
}

// parseUint reads a decimal number that is no greater than limit.
func parseUint(word []byte, limit uint64) (n uint64, ok bool) {
	if len(word) > 1 && word[0] == '+' {
		word = word[1:]
	}
	for _, c := range word {
		digit := uint64(c - '0')
		// Stop at a byte that is not a digit, or if n*10 + digit would overflow.
		if digit > 9 || n >= math.MaxUint64/10 && (n > math.MaxUint64/10 || digit > math.MaxUint64%10) {
			return 0, false
		}
		n = n*10 + digit
	}
	return n, len(word) > 0 && n <= limit
}

func parseUint64(word []byte) (uint64, bool) { return parseUint(word, math.MaxUint64) }

func parseUint32(word []byte) (uint32, bool) {
	n, ok := parseUint(word, math.MaxUint32)
	return uint32(n), ok
}

func parseInt(word []byte) (int64, bool) {
	if len(word) > 1 && word[0] == '-' && word[1] != '+' {
		n, ok := parseUint(word[1:], math.MaxInt64)
		return -int64(n), ok
	}
	n, ok := parseUint(word, math.MaxInt64)
	return int64(n), ok
}

// parseSize returns the announced size of a value, or -1.
func parseSize(word []byte) int {
	if n, ok := parseUint(word, math.MaxInt32-2); ok {
		return int(n)
	}
	return -1
}

// appendUint is quick for the small numbers that flags and sizes mostly are.
func appendUint(dst []byte, n uint64) []byte {
	switch {
	case n < 10:
		return append(dst, byte('0'+n))
	case n < 100:
		return append(dst, byte('0'+n/10), byte('0'+n%10))
	case n < 1000:
		return append(dst, byte('0'+n/100), byte('0'+n/10%10), byte('0'+n%10))
	}
	return strconv.AppendUint(dst, n, 10)
}

func appendInt(dst []byte, n int64) []byte { return strconv.AppendInt(dst, n, 10) }
