package ring

import (
	"bytes"
	"crypto/md5"
	"encoding/binary"
	"fmt"
	"hash/crc32"
)

// KeyHash is the function that turns a key into a position on a ring.
type KeyHash uint8

// The key hashes.
const (
	MD5     KeyHash = iota // libmemcached's, and twemproxy's "md5"
	FNV1a64                // twemproxy's default, "fnv1a_64"
)

// Options say how a ring hashes keys. The zero value agrees with libmemcached.
type Options struct {
	Hash KeyHash
	// HashTag is two bytes, such as "{}", or none. If a key has something between
	// the first opening mark and the next closing one, only that is hashed.
	HashTag string
}

func (o Options) check() error {
	if o.Hash > FNV1a64 {
		return fmt.Errorf("unknown key hash %d", o.Hash)
	}
	if o.HashTag != "" && len(o.HashTag) != 2 {
		return fmt.Errorf("a hash tag is two bytes, such as \"{}\", not %q", o.HashTag)
	}
	return nil
}

func (o Options) position(key []byte) uint32 {
	if o.HashTag != "" {
		key = tagged(key, o.HashTag[0], o.HashTag[1])
	}
	if o.Hash == FNV1a64 {
		return fnv1a64(key)
	}
	return Position(key)
}

// tagged returns the part of key between the marks, or all of it if there is no such part.
func tagged(key []byte, opening, closing byte) []byte {
	if start := bytes.IndexByte(key, opening) + 1; start > 0 {
		if length := bytes.IndexByte(key[start:], closing); length > 0 {
			return key[start : start+length]
		}
	}
	return key
}

// Position returns where key lies on a ring with the zero [Options].
func Position(key []byte) uint32 {
	sum := md5.Sum(key)
	return binary.LittleEndian.Uint32(sum[:])
}

// fnv1a64 is not the standard function: twemproxy cuts the constants to 32 bits
// and reads the key as signed chars.
func fnv1a64(key []byte) uint32 {
	hash := uint32(0x84222325)
	for _, b := range key {
		hash = (hash ^ uint32(int8(b))) * 0x1b3
	}
	return hash
}

// CRC32 returns the position in a list of n that mcrouter's Crc32 gives key, or 0
// if n is below 2. gomemcache's default differs: it keeps the top bit.
func CRC32(key []byte, n int) int {
	if n < 2 {
		return 0
	}
	return int(crc32.ChecksumIEEE(key)&0x7fffffff) % n
}
