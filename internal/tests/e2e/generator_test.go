package e2e

import (
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"
)

// casPlaceholder stands for a CAS token, which differs from server to server.
const casPlaceholder = "<cas>"

// binaryKey can only be sent in base64, so only to meta commands.
const binaryKey = "bin \x00\n"

// command is a request, with the key whose token would fill its placeholder.
type command struct{ key, text string }

// generator makes random commands on a few keys.
//
// It keeps to what memcached 1.6.18 and 1.6.45 agree on, so it sends nothing
// malformed or oversize, no flag added since, and no "me", whose sizes are our
// own. The transcripts cover those, and Heatsink's deliberate differences.
type generator struct{ rng *rand.Rand }

func (g generator) next() command {
	key := g.key()
	if g.rng.IntN(300) == 0 {
		return command{key, "flush_all" + g.noreply() + "\r\n"}
	}
	makers := []func(key string) string{g.metaGet, g.metaGet, g.metaSet, g.metaDelete, g.metaArithmetic}
	if g.rng.IntN(10) == 0 {
		key = binaryKey
	} else {
		makers = append(makers, g.retrieve, g.store, g.store, g.modify)
	}
	return command{key, makers[g.rng.IntN(len(makers))](key)}
}

func (g generator) retrieve(key string) string {
	line := g.pick("get", "gets", "gets", "gat "+g.ttl(), "gats "+g.ttl()) + " " + key
	for range g.rng.IntN(3) {
		line += " " + g.key()
	}
	return line + "\r\n"
}

func (g generator) store(key string) string {
	verb := g.pick("set", "add", "replace", "append", "prepend", "cas", "cas")
	value, token, ttl := g.value(), "", g.ttl()
	if ttl == "-1" { // only the storage commands of 1.6.45 take libmemcached's spelling
		ttl = g.pick("-1", "4294967295")
	}
	switch verb {
	case "append", "prepend":
		value = g.text()
	case "cas":
		token = " " + casPlaceholder
	}
	return fmt.Sprintf("%s %s %s %s %d%s%s\r\n%s\r\n",
		verb, key, g.clientFlags(), ttl, len(value), token, g.noreply(), value)
}

func (g generator) modify(key string) string {
	return g.pick("incr "+key+" "+g.delta(), "decr "+key+" "+g.delta(), "touch "+key+" "+g.ttl(), "delete "+key) +
		g.noreply() + "\r\n"
}

// A new TTL is never in the past, for which memcached's t is garbage. There is no h: in
// memcached it survives an incr.
func (g generator) metaGet(key string) string {
	flags := []string{"c", "f", "l", "q", "s", "t", "u", "v", g.opaque()}
	flags = append(flags, "R"+g.pick("500", "2000", "9000"), "N"+g.liveTTL(), "T"+g.liveTTL())
	if key != binaryKey { // memcached's k returns it raw if N created the item
		flags = append(flags, "k")
	}
	return g.metaLine("mg", key, "", g.some(flags...))
}

func (g generator) metaSet(key string) string {
	mode, value := g.pick("", "", " MS", " ME", " MR", " MA", " MP"), g.value()
	if mode == " MA" || mode == " MP" {
		value = g.text()
		if key == binaryKey { // memcached would forget that the key is binary
			mode = ""
		}
	}
	flags := mode + g.some("c", "C"+casPlaceholder, "F"+g.clientFlags(), "I", "k", "q", "T"+g.ttl(), g.opaque())
	return g.metaLine("ms", key, " "+strconv.Itoa(len(value)), flags) + value + "\r\n"
}

func (g generator) metaDelete(key string) string {
	flags := g.pick("", " I") + g.some("C"+casPlaceholder, "k", "q", "T"+g.ttl(), g.opaque())
	return g.metaLine("md", key, "", flags)
}

func (g generator) metaArithmetic(key string) string {
	flags := g.some("N"+g.liveTTL()+" J"+g.number(), "T"+g.liveTTL(),
		"c", "C"+casPlaceholder, "D"+g.delta(), "M"+g.pick("I", "+", "D", "-"), "k", "q", "t", "v", g.opaque())
	return g.metaLine("ma", key, "", flags)
}

func (g generator) metaLine(verb, key, length, flags string) string {
	if key == binaryKey {
		key = base64.StdEncoding.EncodeToString([]byte(key))
		flags += " b"
	}
	return verb + " " + key + length + flags + "\r\n"
}

func (g generator) key() string { return g.pick("a", "b", "c", "d", "a/rather:longer.key") }

func (g generator) value() string { return g.pick(g.number(), g.text()) }

// Numbers stay at six digits, since memcached pads one that shrinks with spaces.
func (g generator) number() string { return strconv.Itoa(500_000 + g.rng.IntN(1000)) }
func (g generator) delta() string  { return strconv.Itoa(g.rng.IntN(100)) }

// text starts with a letter, so that joining it to a number never makes a number.
func (g generator) text() string {
	if g.rng.IntN(50) == 0 {
		return "x" + patterned(g.rng.IntN(20_000))
	}
	return g.pick("", "x", "hello", "two\r\nlines", "nul\x00")
}

// TTLs are far from now, from each other and from R's thresholds, so that
// nothing turns on when a server's clock ticks.
func (g generator) liveTTL() string {
	return g.pick("0", "1000", "5000", strconv.FormatInt(time.Now().Unix()+3000, 10))
}

func (g generator) ttl() string {
	if g.rng.IntN(12) == 0 {
		return g.pick("-1", "2592001")
	}
	return g.liveTTL()
}

func (g generator) clientFlags() string { return g.pick("0", "0", "7", "4294967295") }
func (g generator) noreply() string     { return g.pick("", "", "", " noreply") }
func (g generator) opaque() string      { return "O" + strconv.Itoa(g.rng.IntN(1000)) }

func (g generator) pick(choices ...string) string { return choices[g.rng.IntN(len(choices))] }

// some returns about a third of flags, in random order and each after a space.
func (g generator) some(flags ...string) string {
	var chosen strings.Builder
	for _, i := range g.rng.Perm(len(flags)) {
		if g.rng.IntN(3) == 0 {
			chosen.WriteString(" " + flags[i])
		}
	}
	return chosen.String()
}
