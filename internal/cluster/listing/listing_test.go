package listing

import (
	"bytes"
	"slices"
	"strings"
	"testing"
)

func withoutEnd(line []byte) []byte { return bytes.TrimSuffix(line, []byte("\r\n")) }

func FuzzWhatParsesIsWrittenBackTheSame(f *testing.F) {
	for _, line := range []string{"Zm9v item 128 -1", "AA== deleted 18446744073709551615 7", "absent 0 -1", "END 5", "END", "ERROR", " item 1 1"} {
		f.Add([]byte(line))
	}
	f.Fuzz(func(t *testing.T, line []byte) {
		if key, c, err := ParseListed(line); err == nil {
			keyAgain, again, err := ParseListed(withoutEnd(AppendListed(nil, key, c)))
			if err != nil || again != c || !bytes.Equal(keyAgain, key) || len(key) == 0 || len(key) > maxKeyBytes {
				t.Errorf("%q, %+v came back as %q, %+v, %v", key, c, keyAgain, again, err)
			}
		}
		if c, err := ParseCopy(line); err == nil {
			if again, err := ParseCopy(withoutEnd(AppendCopy(nil, c))); err != nil || again != c {
				t.Errorf("%+v came back as %+v, %v", c, again, err)
			}
		}
		if version, err := ParseEvicted(line); err == nil {
			if again, err := ParseEvicted(AppendEvicted(nil, version)); err != nil || again != version {
				t.Errorf("%d came back as %d, %v", version, again, err)
			}
		}
	})
}

func TestMalformedLinesAreRefused(t *testing.T) {
	tooLong := strings.Repeat("AAAA", 84)
	for _, line := range []string{"", "END", "Zm9v", "Zm9v item 1", "Zm9v item 1 -2", "Zm9v item -1 1", "Zm9v thing 1 1", "Zm9v item 1 1 1", "foo item 1 1", tooLong + " item 1 1"} {
		if _, _, err := ParseListed([]byte(line)); err == nil {
			t.Errorf("%q was accepted", line)
		}
	}
}

func TestAQuestionFitsOnALineWhateverItsKeys(t *testing.T) {
	const protocolLineBytes = 8 << 10
	for _, keyBytes := range []int{1, 20, maxKeyBytes} {
		keys := slices.Repeat([][]byte{bytes.Repeat([]byte("\n"), keyBytes)}, 1000)
		question, taken := AppendQuestion(nil, keys)
		words := strings.Fields(strings.TrimPrefix(string(question), VersionsCommand))
		if taken == 0 || taken > MaxKeysAsked || len(words) != taken || len(question) > protocolLineBytes {
			t.Errorf("keys of %d bytes: %d were taken, as %d words in %d bytes", keyBytes, taken, len(words), len(question))
		}
	}
}
