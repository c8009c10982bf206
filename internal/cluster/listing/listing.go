// Package listing is the wire format in which a member of a cluster tells which keys it has,
// and at which versions. It does no I/O. Keys are in base64, since they may hold any bytes.
//
//	cluster keys
//	Zm9v item 7993847562240 -1     a line for each item: key, state, version, seconds to live
//	END
//
//	cluster versions Zm9v YmFy
//	item 7993847562240 -1          a line for each key that was asked about, in that order
//	deleted 7993847563392 -1
//	END 0                          the highest version that the member has evicted
package listing

import (
	"bytes"
	"encoding/base64"
	"errors"
	"slices"
	"strconv"
)

// The commands, and the word that ends their replies.
const (
	KeysCommand     = "cluster keys"
	VersionsCommand = "cluster versions"
	End             = "END"
)

// NotAllowed is the reply to either command from a member that may not dump its keys.
const NotAllowed = "CLIENT_ERROR listing keys not allowed"

const (
	// MaxKeysAsked bounds one VersionsCommand, and so how long other clients wait for it.
	MaxKeysAsked = 256
	// maxQuestionBytes is under the protocol's limit for a line.
	maxQuestionBytes = 8000
	maxKeyBytes      = 250
)

// ErrMalformed is the error for a line or key that is not in this format.
var ErrMalformed = errors.New("malformed listing")

// A State says what a member has for a key, and so what a Copy's Version means.
type State uint8

// The states.
const (
	// Absent is a key of which the member remembers nothing. It has had no version above Version.
	Absent State = iota
	// Removed is a key that has lately gone, for any reason. It had Version at most.
	Removed
	// Deleted is a key that was deleted at Version.
	Deleted
	// Item is a key that has a value, of Version.
	Item
)

var stateNames = []string{Absent: "absent", Removed: "removed", Deleted: "deleted", Item: "item"}

// NoExpiry is the TTL of a Copy that does not expire, or is not an Item.
const NoExpiry = -1

// A Copy is what one member has for one key.
type Copy struct {
	State      State
	Version    uint64
	TTLSeconds int64
}

// AppendCopy appends a line of the reply to VersionsCommand.
func AppendCopy(out []byte, c Copy) []byte {
	out = append(out, stateNames[c.State]...)
	out = append(out, ' ')
	out = strconv.AppendUint(out, c.Version, 10)
	out = append(out, ' ')
	out = strconv.AppendInt(out, c.TTLSeconds, 10)
	return append(out, "\r\n"...)
}

// ParseCopy is the reverse of AppendCopy, for a line without its end.
func ParseCopy(line []byte) (Copy, error) {
	name, numbers, _ := bytes.Cut(line, []byte(" "))
	versionText, ttlText, _ := bytes.Cut(numbers, []byte(" "))
	state := slices.Index(stateNames, string(name))
	version, versionErr := strconv.ParseUint(string(versionText), 10, 64)
	ttl, ttlErr := strconv.ParseInt(string(ttlText), 10, 64)
	if state < 0 || versionErr != nil || ttlErr != nil || ttl < NoExpiry {
		return Copy{}, ErrMalformed
	}
	return Copy{State: State(state), Version: version, TTLSeconds: ttl}, nil
}

// AppendListed appends a line of the reply to KeysCommand.
func AppendListed(out, key []byte, c Copy) []byte {
	out = base64.StdEncoding.AppendEncode(out, key)
	out = append(out, ' ')
	return AppendCopy(out, c)
}

// ParseListed is the reverse of AppendListed, for a line without its end. The key is the caller's to keep.
func ParseListed(line []byte) (key []byte, c Copy, err error) {
	word, rest, _ := bytes.Cut(line, []byte(" "))
	key, err = ParseKey(word)
	if err != nil {
		return nil, Copy{}, err
	}
	c, err = ParseCopy(rest)
	return key, c, err
}

// ParseKey decodes a key, and checks that a store could hold it.
func ParseKey(word []byte) ([]byte, error) {
	key, err := base64.StdEncoding.AppendDecode(nil, word)
	if err != nil || len(key) == 0 || len(key) > maxKeyBytes {
		return nil, ErrMalformed
	}
	return key, nil
}

// AppendQuestion appends a VersionsCommand for as many of the first keys as one can take.
func AppendQuestion(out []byte, keys [][]byte) (_ []byte, taken int) {
	limit := len(out) + maxQuestionBytes
	out = append(out, VersionsCommand...)
	for _, key := range keys {
		wordBytes := len(" ") + base64.StdEncoding.EncodedLen(len(key))
		if taken == MaxKeysAsked || len(out)+wordBytes > limit {
			break
		}
		out = append(out, ' ')
		out = base64.StdEncoding.AppendEncode(out, key)
		taken++
	}
	return append(out, "\r\n"...), taken
}

// AppendEvicted appends the last line of the reply to VersionsCommand, without its end.
func AppendEvicted(out []byte, version uint64) []byte {
	out = append(out, End+" "...)
	return strconv.AppendUint(out, version, 10)
}

// ParseEvicted is the reverse of AppendEvicted.
func ParseEvicted(line []byte) (version uint64, err error) {
	text, isEnd := bytes.CutPrefix(line, []byte(End+" "))
	version, err = strconv.ParseUint(string(text), 10, 64)
	if !isEnd || err != nil {
		return 0, ErrMalformed
	}
	return version, nil
}
