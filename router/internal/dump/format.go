package dump

import (
	"encoding/base64"
	"net/url"
	"strings"
)

// A format describes a command that lists a server's keys, one on each line.
type format struct {
	name, arguments   string
	lineEnd, lastLine string
	keyOf             func(line string) (key []byte, isItem bool)
	// passesClientErrors is for memcdump, which tries one class after another until it is refused.
	passesClientErrors bool
}

var formats = []*format{
	{name: "lru_crawler metadump", arguments: "all|<class>,...", lineEnd: "\n", lastLine: "END", keyOf: metaDumpKey},
	{name: "lru_crawler mgdump", arguments: "all|<class>,...", lineEnd: "\r\n", lastLine: "EN", keyOf: metaGetKey},
	{
		name: "stats cachedump", arguments: "<class> <limit>", lineEnd: "\r\n", lastLine: "END", keyOf: cacheDumpKey,
		passesClientErrors: true,
	},
}

func metaDumpKey(line string) (key []byte, isItem bool) {
	fields, isItem := strings.CutPrefix(line, "key=")
	escaped, _, _ := strings.Cut(fields, " ")
	plain, err := url.PathUnescape(escaped)
	return []byte(plain), isItem && err == nil
}

func metaGetKey(line string) (key []byte, isItem bool) {
	fields, isItem := strings.CutPrefix(line, "mg ")
	word, flag, _ := strings.Cut(fields, " ")
	if flag != "b" {
		return []byte(word), isItem
	}
	key, err := base64.StdEncoding.DecodeString(word)
	return key, isItem && err == nil
}

func cacheDumpKey(line string) (key []byte, isItem bool) {
	fields, isItem := strings.CutPrefix(line, "ITEM ")
	word, _, _ := strings.Cut(fields, " ")
	return []byte(word), isItem
}
