package e2e

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestRandomBinaryRequestsGetMemcachedsResponses(t *testing.T) {
	forEach(t, heatsinks, func(t *testing.T, tg target) {
		// While a background thread holds an item, memcached's incr copies it.
		reference := memcached.start(t, "-o", "no_lru_maintainer,no_lru_crawler")
		oracle, subject := reference.Dial(t), tg.start(t).Dial(t)
		rng := testrig.Rand(t)
		tokens := casTokens{}
		history := map[string][]string{}
		ask := func(c *testrig.Conn, request packet, token string) []packet {
			var err error
			request.CAS, err = strconv.ParseUint(token, 10, 64)
			testrig.Must(t, err)
			c.Send(request.Wire() + packet{Opcode: opNoop}.Wire())
			return untilNoop(c)
		}

		for range comparedCommands {
			request, takesCAS := generator{rng}.packet()
			request.Opaque = rng.Uint32()
			token := tokenPair{"0", "0"}
			if takesCAS && rng.IntN(3) == 0 {
				token = tokens.choose(rng, request.Key)
			}
			got, want := ask(subject, request, token.subject), ask(oracle, request, token.oracle)

			past := history[request.Key]
			past = append(past, fmt.Sprintf("%v with cas %s -> %v", request, token.oracle, want))
			history[request.Key] = past[max(0, len(past)-8):]
			if !slices.EqualFunc(got, want, func(got, want packet) bool { return packetsAgree(tokens, request.Key, got, want) }) {
				t.Fatalf("latest requests on the key, with memcached's responses:\n%s\n got %v\nwant %v",
					strings.Join(history[request.Key], "\n"), got, want)
			}
		}
		counters := reference.Dial(t)
		for _, name := range []string{"cas_hits", "cas_badval", "incr_hits", "decr_hits", "touch_hits", "cmd_flush"} {
			if counters.Counter(name) == 0 {
				t.Errorf("the requests led to no %s", name)
			}
		}
	})
}

func packetsAgree(tokens casTokens, key string, got, want packet) bool {
	if got.CAS != 0 && want.CAS != 0 && tokens.match(key, tokenPair{fmt.Sprint(got.CAS), fmt.Sprint(want.CAS)}) {
		got.CAS = want.CAS
	} else if got.CAS != 0 {
		return false
	}
	return got == want
}

func (g generator) packet() (p packet, takesCAS bool) {
	opcode := func(choices ...byte) byte { return choices[g.rng.IntN(len(choices))] }
	p.Key = g.pick(g.key(), g.key(), g.key(), binaryKey)
	switch roll := g.rng.IntN(100); {
	case roll < 25:
		p.Opcode = opcode(opGet, opGetQ, opGetK, opGetKQ)
	case roll < 37:
		p.Opcode = opcode(opTouch, opGAT, opGATQ, opGATK, opGATKQ)
		p.Extras = g.binaryTTL()
	case roll < 64:
		p.Opcode = opcode(opSet, opSetQ, opAdd, opAddQ, opReplace, opReplaceQ)
		p.Extras = be32(g.rng.Uint32()) + g.binaryTTL()
		p.Value = g.value()
		return p, true
	case roll < 72:
		p.Opcode = opcode(opAppend, opAppendQ, opPrepend, opPrependQ)
		p.Value = g.text()
		return p, true
	case roll < 88:
		const doNotCreate = math.MaxUint32
		p.Opcode = opcode(opIncrement, opIncrementQ, opDecrement, opDecrementQ)
		// Counters keep their width, since memcached pads one that shrinks.
		p.Extras = be64(g.rng.Uint64N(100)) + be64(500_000+g.rng.Uint64N(1000)) + g.pick(g.binaryTTL(), be32(doNotCreate))
		return p, true
	case roll < 99:
		p.Opcode = opcode(opDelete, opDeleteQ)
		return p, true
	default:
		p = packet{Opcode: opcode(opFlush, opFlushQ), Extras: g.pick("", be32(0))}
	}
	return p, false
}

func (g generator) binaryTTL() string {
	const longPast = 2592001
	if g.rng.IntN(12) == 0 {
		return be32(longPast)
	}
	return g.pick(be32(0), be32(1000), be32(uint32(time.Now().Unix()+3000)), be32(math.MaxUint32-g.rng.Uint32N(2)))
}
