package protocol

import (
	"encoding/base64"
	"slices"
	"strings"
)

const (
	maxMetaFlags   = 18
	maxOpaqueBytes = 31
)

const (
	errTooManyFlags  Error = "CLIENT_ERROR options flags are too long"
	errDuplicateFlag Error = "CLIENT_ERROR duplicate flag"
	errUnknownFlag   Error = "CLIENT_ERROR invalid flag"
	errSomeFlag      Error = "CLIENT_ERROR invalid or duplicate flag"
	errBadToken      Error = "CLIENT_ERROR bad token in command line format"
	errBadBase64     Error = "CLIENT_ERROR error decoding key"
	errLongOpaque    Error = "CLIENT_ERROR opaque token too long"
	errModeLength    Error = "CLIENT_ERROR incorrect length for M token"
	errStoreMode     Error = "CLIENT_ERROR invalid mode for ms M token"
	errCountMode     Error = "CLIENT_ERROR invalid mode for ma M token"
)

// returnedFlags lists what each command can send back. Any other flag that
// memcached knows is accepted and ignored.
var returnedFlags = [...]string{OpGet: "kOcstflh", OpStore: "kOcs", OpDelete: "kO", OpCount: "kOct", OpInspect: ""}

// parseMeta reads a meta command's key and flags into r. It returns the size of the value
// that follows the line, or -1 if none does.
func parseMeta(op Op, args words, r *Request) (valueBytes int) {
	r.Op = op
	r.Dialect = Meta
	r.Key = args.nextLong()
	r.Delta = 1 // unless a D flag says otherwise
	valueBytes = -1
	if op == OpStore {
		valueBytes = parseSize(args.next())
	}
	if len(r.Key) == 0 || len(r.Key) > MaxKeyBytes || op == OpStore && valueBytes < 0 {
		r.refuse(ErrBadFormat)
	} else if err := parseMetaFlags(args, r); err != "" {
		r.refuse(err)
	}
	return valueBytes
}

func parseMetaFlags(args words, r *Request) Error {
	var (
		seen    uint64 // has a bit for each letter so far
		mode    byte   // the letter after M, or 0
		count   int    // flags so far
		returns int    // flags so far that the reply is to carry
	)
	for flag := args.next(); len(flag) > 0; flag = args.next() {
		letter, token := flag[0], flag[1:]
		// A digit is well formed to memcached, which then finds no such flag.
		isDigit := '0' <= letter && letter <= '9'
		if !isDigit && (letter < 'A' || letter > 'z') {
			return ErrBadFormat
		}
		count++
		if count > maxMetaFlags {
			return errTooManyFlags
		}
		bit := uint64(1) << (letter - 'A')
		err := errDuplicateFlag
		if seen&bit == 0 {
			err = parseMetaFlag(letter, token, r)
		}
		if err != "" {
			if r.Op == OpCount {
				return errSomeFlag
			}
			return err
		}
		seen |= bit
		if letter == 'M' {
			mode = token[0]
		} else if letter != 'v' && strings.IndexByte(returnedFlags[r.Op], letter) >= 0 {
			r.returns[returns] = letter
			returns++
		}
	}
	if err := parseMode(mode, r); err != "" {
		return err
	}
	if len(r.opaque) > maxOpaqueBytes {
		return errLongOpaque
	}
	return ""
}

// switchFlags has the option for each flag that takes no token and only turns it on.
var switchFlags = [...]Options{'v': WantValue, 'c': WantCAS, 'q': Quiet, 'u': NoBump, 'x': KeepItem, 'I': Invalidate}

// parseMetaFlag applies one flag to r. Each case sets ok, and may change err, which is the
// error to return if ok is false.
func parseMetaFlag(letter byte, token []byte, r *Request) Error {
	ok, err := true, errBadToken
	switch letter {
	case 'v', 'c', 'q', 'u', 'x', 'I':
		r.Options |= switchFlags[letter]
	case 'k', 's', 'f', 'l', 'h', 'P', 'L':
	case 't':
		r.ttlOrder.add(letter)
	case 'O':
		r.opaque = token
	case 'b':
		ok = r.decodeKey()
		err = errBadBase64
	case 'T':
		r.ttlOrder.add(letter)
		r.Options |= SetTTL
		r.TTL, ok = parseTTL(token)
		// If both N and T are given, the later one sets the TTL of a new item.
		if r.Op != OpStore {
			r.replacedVivifyTTL = r.VivifyTTL
			r.VivifyTTL = r.TTL
		}
	case 'N':
		r.ttlOrder.add(letter)
		r.Options |= Vivify
		r.VivifyTTL, ok = parseTTL(token)
	case 'R':
		r.ttlOrder.add(letter)
		r.Options |= Recache
		r.RecacheTTL, ok = parseTTL(token)
	case 'C':
		r.Options |= CompareCAS
		r.CAS, ok = parseUint64(token)
	case 'E':
		r.Options |= AssignCAS
		r.NewCAS, ok = parseUint64(token)
	case 'F':
		r.Flags, ok = parseUint32(token)
		err = ErrBadFormat
	case 'D':
		r.Delta, ok = parseUint64(token)
		err = "CLIENT_ERROR invalid numeric delta value"
	case 'J':
		r.Initial, ok = parseUint64(token)
		err = "CLIENT_ERROR invalid numeric initial value"
	case 'w':
		if r.Op != OpGet {
			return errUnknownFlag
		}
		var millis uint64
		millis, ok = parseUint64(token)
		r.WaitMillis = uint32(min(millis, MaxWaitMillis))
	case 'M':
		ok = len(token) == 1
		err = errModeLength
	default:
		return errUnknownFlag
	}
	if !ok {
		return err
	}
	return ""
}

// decodeKey replaces r.Key, which is in base64, with the bytes that it stands for.
func (r *Request) decodeKey() (ok bool) {
	key, err := base64.StdEncoding.AppendDecode(slices.Grow(r.keySpace[:0], MaxKeyBytes), r.Key)
	r.Key = key
	r.keySpace = key
	r.Options |= Base64Key
	return err == nil && len(key) > 0
}

// storeModes has the letter that follows the M flag of an ms, indexed by Mode.
const storeModes = "SERAP"

// parseMode sets r.Mode from the letter after the M flag, which is 0 if there was no such
// flag.
func parseMode(letter byte, r *Request) Error {
	switch {
	case r.Op == OpStore && letter != 0:
		mode := strings.IndexByte(storeModes, letter)
		if mode < 0 {
			return errStoreMode
		}
		r.Mode = Mode(mode)
	case r.Op != OpCount:
		// An ms with no M flag is a set, and only ms and ma have modes.
	case letter == 0 || letter == 'I' || letter == '+':
		r.Mode = ModeIncrement
	case letter == 'D' || letter == '-':
		r.Mode = ModeDecrement
	default:
		return errCountMode
	}
	// For append, prepend, incr and decr, a CAS token of zero matches any item.
	if r.CAS == 0 && r.Mode >= ModeAppend {
		r.Options &^= CompareCAS
	}
	return ""
}
