package server

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"fmt"
	"math"
	"net/url"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/server/internal/clock"
)

const (
	// dumpStepsPerTurn scans a few hundred items before other clients are served.
	dumpStepsPerTurn = 4
	maxClass         = 63 // as in memcached, whose tools try each class in turn
)

// A dump lists the items of some classes. Each item that is there throughout is
// listed once.
type dump struct {
	node     *Node
	classes  uint64 // a bit for each
	left     int    // items that may yet be listed
	spell    itemSpeller
	lastLine string
	cursor   shard.Cursor
}

type itemSpeller func(out []byte, n *Node, now clock.Instant, it *shard.Item) []byte

func (d *dump) Close() {}

func (d *dump) Next(out []byte) ([]byte, frontend.Progress) {
	now := d.node.clock.Now()
	visit := func(it shard.Item) {
		if d.left > 0 && !it.Tombstone && d.classes>>classOf(it.Band)&1 != 0 {
			out = d.spell(out, d.node, now, &it)
			d.left--
		}
	}
	for range dumpStepsPerTurn {
		if d.left == 0 || !d.node.store.Scan(&d.cursor, now.Seconds, visit) {
			return append(out, d.lastLine+"\r\n"...), frontend.Finished
		}
	}
	return out, frontend.Continuing
}

// crawl returns the command that dumps the classes in its argument.
func (n *Node) crawl(spell itemSpeller, lastLine string) func(*frontend.Session, []string) protocol.Reply {
	return func(s *frontend.Session, args []string) protocol.Reply {
		if n.options.NoDump {
			return protocol.Reply{Err: "ERROR metadump not allowed"}
		}
		if len(args) != 1 {
			return protocol.Reply{Err: protocol.ErrUnknownCommand}
		}
		d := &dump{node: n, left: math.MaxInt, spell: spell, lastLine: lastLine}
		for word := range strings.SplitSeq(args[0], ",") {
			class, err := strconv.Atoi(word)
			switch {
			case word == "all" || word == "hash":
				d.classes = math.MaxUint64
			case err != nil || class < 1 || class > maxClass:
				return protocol.Reply{Err: "BADCLASS invalid class id"}
			default:
				d.classes |= 1 << class
			}
		}
		s.Stream(d)
		return protocol.Reply{}
	}
}

func (n *Node) cacheDump(s *frontend.Session, args []string) protocol.Reply {
	if n.options.NoDump {
		return protocol.Reply{Err: "CLIENT_ERROR stats cachedump not allowed"}
	}
	if len(args) < 2 {
		return protocol.Reply{Err: "CLIENT_ERROR bad command line"}
	}
	class, classErr := strconv.ParseUint(args[0], 10, 32)
	limit, limitErr := strconv.ParseUint(args[1], 10, 32)
	bands := n.store.Stats().Bands
	switch {
	case classErr != nil || limitErr != nil:
		return protocol.Reply{Err: protocol.ErrBadFormat}
	case class > maxClass:
		return protocol.Reply{Err: "CLIENT_ERROR Illegal slab id"}
	case class == 0 || int(class) > len(bands) || bands[class-1].Items == 0:
		return frontend.Line("END") // the class is empty, so there is no need to scan
	}
	s.Stream(&dump{node: n, classes: 1 << class, left: cmp.Or(int(limit), math.MaxInt), spell: appendCacheDump, lastLine: "END"})
	return protocol.Reply{}
}

func appendCacheDump(out []byte, _ *Node, now clock.Instant, it *shard.Item) []byte {
	if !isPlain(it.Key) { // this format cannot escape a key
		return out
	}
	return fmt.Appendf(out, "ITEM %s [%d b; %d s]\r\n", it.Key, it.ValueBytes, max(now.UnixExpiry(it.Meta.Expiry), 0))
}

func appendMetaDump(out []byte, n *Node, now clock.Instant, it *shard.Item) []byte {
	return fmt.Appendf(out, "key=%s exp=%d la=%d cas=%d fetch=%s cls=%d size=%d flags=%d\n",
		escapeKey(it.Key), now.UnixExpiry(it.Meta.Expiry), now.Unix()-now.Since(it.Meta.Accessed), n.token(&it.Meta),
		stats.YesNo(it.Meta.Fetched), classOf(it.Band), len(it.Key)+it.ValueBytes, it.Meta.Flags)
}

func appendMetaGet(out []byte, _ *Node, _ clock.Instant, it *shard.Item) []byte {
	if isPlain(it.Key) {
		return fmt.Appendf(out, "mg %s\r\n", it.Key)
	}
	return fmt.Appendf(out, "mg %s b\r\n", base64.StdEncoding.EncodeToString(it.Key))
}

// isPlain reports whether a key is safe on a line and on a terminal.
func isPlain(key []byte) bool {
	return utf8.Valid(key) && !bytes.ContainsFunc(key, func(c rune) bool { return c == ' ' || unicode.IsControl(c) })
}

// escapeKey percent-encodes a key, as memcached's dumps and logs do.
func escapeKey(key []byte) string {
	return strings.ReplaceAll(url.QueryEscape(string(key)), "+", "%20")
}
