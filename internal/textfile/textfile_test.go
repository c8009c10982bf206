package textfile

import (
	"strings"
	"testing"
	"unicode/utf8"
)

var spellings = map[string]string{
	"plain":           "a:é\nb\n",
	"BOM":             "\ufeffa:é\nb\n",
	"CRLF":            "a:é\r\nb\r\n",
	"CR":              "a:é\rb\r",
	"two files":       "\ufeffa:é\n\ufeffb\n",
	"UTF-16LE":        "\xff\xfea\x00:\x00\xe9\x00\r\x00\n\x00b\x00\n\x00",
	"UTF-16BE":        "\xfe\xff\x00a\x00:\x00\xe9\x00\n\x00b\x00\n",
	"unmarked UTF-16": "a\x00:\x00\xe9\x00\n\x00b\x00\n\x00",
}

func TestEverySpellingReadsAlike(t *testing.T) {
	for name, data := range spellings {
		if text, err := Decode([]byte(data)); text != spellings["plain"] || err != nil {
			t.Errorf("%s: got %q, %v", name, text, err)
		}
	}
}

func TestAnAmbiguousFileIsRefusedWithItsCause(t *testing.T) {
	for data, cause := range map[string]string{
		"a\nb:\xe9\n":                   "line 2 is not UTF-8",
		"\xff\xfe\x00\x00a\x00\x00\x00": "UTF-32",
		"\xff\xfea\x00b":                "UTF-16",
	} {
		if _, err := Decode([]byte(data)); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: got %v, want %q", data, err, cause)
		}
	}
}

func FuzzDecodedTextIsClean(f *testing.F) {
	for _, data := range spellings {
		f.Add([]byte(data))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if text, err := Decode(data); err == nil && (!utf8.ValidString(text) || strings.ContainsAny(text, "\r\x00")) {
			t.Fatalf("got %q", text)
		}
	})
}
