package protocol

import "bytes"

// A keyList is a get line that is being handed out a key at a time, so that its
// reply can pause anywhere.
type keyList struct {
	keyBytes  int // from the front of the input to the end of the last key
	tailBytes int // from there to the end of the line
	options   Options
	ttl       int64
}

func getOptions(name []byte) (_ Options, isGet bool) {
	switch string(name) {
	case "get":
		return WantValue, true
	case "gets":
		return WantValue | WantCAS, true
	case "gat":
		return WantValue | SetTTL, true
	case "gats":
		return WantValue | WantCAS | SetTTL, true
	}
	return 0, false
}

func startsGet(line words) bool {
	_, isGet := getOptions(line.next())
	return isGet
}

// start checks a whole get line and decodes its first key into r. args is the part of line
// after the command's name, and ends at the offset argsEnd. start returns how many bytes
// it consumed.
func (l *keyList) start(line []byte, argsEnd int, args words, options Options, r *Request) int {
	ttl, ttlOK := int64(0), true
	if options&SetTTL != 0 {
		ttl, ttlOK = parseTTL(args.next())
	}
	args = args.trimLeft()
	keysStart := argsEnd - len(args)
	keys := args.trimRight()
	switch {
	case len(keys) > 0 && !ttlOK:
		r.refuse(errBadTTL)
	case len(keys) == 0 || hasLongKey(keys) || bytes.IndexByte(keys, 0) >= 0:
		r.refuse(ErrBadFormat)
	default:
		*l = keyList{
			keyBytes:  len(keys),
			tailBytes: len(line) - keysStart - len(keys),
			options:   options,
			ttl:       ttl,
		}
		size := keysStart + l.next(keys, r)
		if r.Has(LastKey) {
			r.recognizeConfig()
		}
		return size
	}
	return len(line)
}

// hasLongKey reports whether any key is longer than MaxKeyBytes. To avoid reading every
// byte, it jumps ahead by that length and searches backwards for a space.
func hasLongKey(keys []byte) bool {
	for len(keys) > MaxKeyBytes {
		space := bytes.LastIndexByte(keys[:MaxKeyBytes+1], ' ')
		if space < 0 {
			return true
		}
		keys = keys[space+1:]
	}
	return false
}

// next decodes the key at the front of in, and returns how many bytes it consumed.
func (l *keyList) next(in []byte, r *Request) int {
	keys := words(in[:l.keyBytes])
	r.Op = OpGet
	r.Options = l.options
	r.TTL = l.ttl
	r.Key = keys.nextLong()
	size := l.keyBytes - len(keys)
	l.keyBytes = len(keys)
	if l.keyBytes == 0 {
		r.Options |= LastKey
		size += l.tailBytes
	}
	return size
}
