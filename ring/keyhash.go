package ring

import (
	"bytes"
	"crypto/md5"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"
)

// KeyHash is the function that turns a key into a position on a ring.
type KeyHash uint8

// The usual key hashes. [ParseKeyHash] gives twemproxy's others.
const (
	MD5     KeyHash = iota // libmemcached's, and twemproxy's "md5"
	FNV1a64                // twemproxy's default, "fnv1a_64"
	hashFNV164
	hashFNV132
	hashFNV1a32
	hashCRC16
	hashCRC32
	hashCRC32a
	hashOneAtATime
	hashHsieh
	hashMurmur
	hashJenkins
)

var keyHashNames = [...]string{
	MD5: "md5", FNV1a64: "fnv1a_64", hashFNV164: "fnv1_64", hashFNV132: "fnv1_32", hashFNV1a32: "fnv1a_32",
	hashCRC16: "crc16", hashCRC32: "crc32", hashCRC32a: "crc32a",
	hashOneAtATime: "one_at_a_time", hashHsieh: "hsieh", hashMurmur: "murmur", hashJenkins: "jenkins",
}

// ParseKeyHash returns the hash that twemproxy has under a name, such as "murmur".
func ParseKeyHash(name string) (KeyHash, error) {
	index := slices.Index(keyHashNames[:], name)
	if index < 0 {
		return 0, fmt.Errorf("key hash %q is not supported; use one of %s", name, strings.Join(keyHashNames[:], ", "))
	}
	return KeyHash(index), nil
}

// Options say how a ring hashes keys. The zero value agrees with libmemcached.
type Options struct {
	Hash KeyHash
	// HashTag is two bytes, such as "{}", or none. If a key has something between
	// the first opening mark and the next closing one, only that is hashed.
	HashTag string
}

func (o Options) check() error {
	if int(o.Hash) >= len(keyHashNames) {
		return fmt.Errorf("unknown key hash %d", o.Hash)
	}
	if o.HashTag != "" && len(o.HashTag) != 2 {
		return fmt.Errorf("a hash tag is two bytes, such as \"{}\", not %q", o.HashTag)
	}
	return nil
}

// Position returns the hash of key, or of its tag. The options must be ones that [NewKetama] accepts.
func (o Options) Position(key []byte) uint32 {
	if o.HashTag != "" {
		key = tagged(key, o.HashTag[0], o.HashTag[1])
	}
	// A table of functions would make key escape, and so make some callers allocate.
	switch o.Hash {
	case FNV1a64:
		return fnv1a(key, fnv64Basis, fnv64Prime)
	case hashFNV164:
		return fnv1(key, fnv64Basis, fnv64Prime)
	case hashFNV132:
		return fnv1(key, fnv32Basis, fnv32Prime)
	case hashFNV1a32:
		return fnv1a(key, fnv32Basis, fnv32Prime)
	case hashCRC16:
		return crc16(key)
	case hashCRC32:
		return (crc32IEEE(key) >> 16) & 0x7fff
	case hashCRC32a:
		return crc32IEEE(key)
	case hashOneAtATime:
		return oneAtATime(key)
	case hashHsieh:
		return superFastHash(key)
	case hashMurmur:
		return murmur2(key)
	case hashJenkins:
		return lookup3(key)
	default:
		return Position(key)
	}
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

// CRC32 returns the position in a list of n that mcrouter's Crc32 gives key, or 0
// if n is below 2. gomemcache's default differs: it keeps the top bit.
func CRC32(key []byte, n int) int {
	if n < 2 {
		return 0
	}
	return int(crc32.ChecksumIEEE(key)&0x7fffffff) % n
}
