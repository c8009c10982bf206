package hot

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/heatsink-cache/heatsink/protocol"
)

// maxPins bounds the list that every pulse carries.
const maxPins = 64

// Pins is the operator's list of keys that stay promoted. The latest edit of it wins.
type Pins struct {
	Version uint64   `json:"version"`
	Keys    [][]byte `json:"keys,omitempty"`
}

// Valid reports whether the list is within its limits.
func (p Pins) Valid() bool {
	isMalformed := func(key []byte) bool { return len(key) == 0 || len(key) > protocol.MaxKeyBytes }
	return len(p.Keys) <= maxPins && !slices.ContainsFunc(p.Keys, isMalformed)
}

// Edited returns a later version of the list, with or without a key.
func (p Pins) Edited(key []byte, pinned bool, version uint64) (Pins, error) {
	next := Pins{Version: version, Keys: slices.Clone(p.Keys)}
	next.Keys = slices.DeleteFunc(next.Keys, func(other []byte) bool { return bytes.Equal(other, key) })
	if pinned {
		next.Keys = append(next.Keys, key)
	}
	if !next.Valid() {
		return Pins{}, fmt.Errorf("up to %d keys can be pinned, of up to %d bytes", maxPins, protocol.MaxKeyBytes)
	}
	return next, nil
}
