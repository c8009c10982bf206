package protocol

import "bytes"

// parseCommand reads any line but a get. It returns the size of the value that
// follows the line, even if the command is refused, or -1 if none does.
func parseCommand(name []byte, args words, r *Request) (valueBytes int) {
	switch string(name) {
	case "set":
		return parseStore(ModeSet, args, r)
	case "add":
		return parseStore(ModeAdd, args, r)
	case "replace":
		return parseStore(ModeReplace, args, r)
	case "append":
		return parseStore(ModeAppend, args, r)
	case "prepend":
		return parseStore(ModePrepend, args, r)
	case "cas":
		r.Options |= CompareCAS
		return parseStore(ModeSet, args, r)
	case "lease-set":
		return refuseLeaseSet(args, r)
	case "delete":
		parseDelete(args, r)
	case "incr":
		parseCount(ModeIncrement, args, r)
	case "decr":
		parseCount(ModeDecrement, args, r)
	case "touch":
		parseTouch(args, r)
	case "mg":
		return parseMeta(OpGet, args, r)
	case "ms":
		return parseMeta(OpStore, args, r)
	case "md":
		return parseMeta(OpDelete, args, r)
	case "ma":
		return parseMeta(OpCount, args, r)
	case "me":
		return parseMeta(OpInspect, args, r)
	case "mn":
		r.Dialect = Meta
	case "flush_all":
		parseFlush(args, r)
	case "flush_prefix":
		parseFlushPrefix(args, r)
	case "stats":
		r.Op = OpStats
		r.Value = args.trimLeft().trimRight()
	case "config":
		parseConfig(args, r)
	case "version":
		r.Op = OpVersion
	case "quit":
		r.Op = OpQuit
	case "":
		r.refuse(ErrBadFormat)
	default:
		parseAdmin(name, args, r)
	}
	return -1
}

// parseKey reads the key and the noreply of a text command.
func parseKey(op Op, args *words, r *Request) {
	r.Op = op
	r.Key = args.nextLong()
	args.cutNoreply(r)
	if len(r.Key) == 0 || len(r.Key) > MaxKeyBytes {
		r.refuse(ErrBadFormat)
	}
}

func parseStore(mode Mode, args words, r *Request) (valueBytes int) {
	parseKey(OpStore, &args, r)
	r.Mode = mode
	var flagsOK, ttlOK bool
	casOK := true
	r.Flags, flagsOK = parseUint32(args.next())
	r.TTL, ttlOK = parseTTL(args.next())
	valueBytes = parseSize(args.next())
	if r.Has(CompareCAS) {
		r.CAS, casOK = parseUint64(args.next())
	}
	if !flagsOK || !ttlOK || !casOK || valueBytes < 0 {
		r.refuse(ErrBadFormat)
	}
	return valueBytes
}

// refuseLeaseSet reads mcrouter's "lease-set key token flags ttl bytes". We do not carry it out,
// but must know where its value ends, or the value would run as commands.
func refuseLeaseSet(args words, r *Request) (valueBytes int) {
	const wordsBeforeSize = 3
	parseKey(OpNone, &args, r)
	for range wordsBeforeSize {
		args.next()
	}
	valueBytes = parseSize(args.next())
	if valueBytes < 0 {
		r.Options |= HangUp
	}
	r.refuse(ErrUnknownCommand)
	return valueBytes
}

// parseDelete ignores the hold time that old clients send after the key, and one word more.
// A longer line is surely a list of keys, and deleting only its first would hide the mistake.
func parseDelete(args words, r *Request) {
	parseKey(OpDelete, &args, r)
	args.next()
	args.next()
	if r.Err == "" && len(args.next()) > 0 {
		r.refuse(errDeleteUsage)
	}
}

// parseKeyAndWord reads a command that has one argument after its key.
func parseKeyAndWord(op Op, args words, r *Request) (word []byte, ok bool) {
	parseKey(op, &args, r)
	word = args.next()
	if len(word) == 0 {
		r.refuse(ErrBadFormat)
	}
	return word, r.Err == ""
}

func parseCount(mode Mode, args words, r *Request) {
	if word, ok := parseKeyAndWord(OpCount, args, r); ok {
		r.Mode = mode
		r.Options |= WantValue
		r.Delta, ok = parseUint64(word)
		if !ok {
			r.refuse(errBadDelta)
		}
	}
}

func parseTouch(args words, r *Request) {
	if word, ok := parseKeyAndWord(OpTouch, args, r); ok {
		r.Options |= SetTTL
		r.TTL, ok = parseTTL(word)
		if !ok {
			r.refuse(errBadTTL)
		}
	}
}

func parseFlush(args words, r *Request) {
	r.Op = OpFlush
	args.cutNoreply(r)
	if delay := args.next(); len(delay) > 0 {
		var ok bool
		r.TTL, ok = parseTTL(delay)
		if !ok {
			r.refuse(errBadTTL)
		}
	}
}

// parseFlushPrefix refuses further words. They are probably more prefixes, or the rest of one
// that has a space in it, and flushing the first word would remove the wrong items.
func parseFlushPrefix(args words, r *Request) {
	parseKey(OpFlush, &args, r)
	if r.Err != "" || len(args.next()) > 0 {
		r.refuse(errFlushPrefixUsage)
	}
}

func parseAdmin(name []byte, args words, r *Request) {
	args.cutNoreply(r)
	r.Op = OpAdmin
	r.Key = name
	r.Value = args.trimLeft().trimRight()
	// A web page can make a browser post commands to this port. Hanging up at
	// the request line keeps the body from running.
	if last := r.Value[bytes.LastIndexByte(r.Value, ' ')+1:]; bytes.HasPrefix(last, []byte("HTTP/")) {
		r.Op = OpQuit
	}
}
