package e2e

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

const (
	comparedCommands = 10_000
	// memcached's clock moves once a second, and starts up to a second off.
	clockSlackSeconds = 3
)

func TestRandomCommandsGetMemcachedsReplies(t *testing.T) {
	forEach(t, heatsinks, func(t *testing.T, tg target) {
		// While a background thread holds an item, memcached's incr copies it and loses its marks.
		oracle := memcached.start(t, "-o", "no_lru_maintainer,no_lru_crawler").Dial(t)
		subject := tg.start(t).Dial(t)
		rng := testrig.Rand(t)
		tokens := casTokens{}
		history := map[string][]string{}

		// Releases of memcached differ in this, and Heatsink answers as 1.6.18 does.
		oracle.Send("ma probe N0 q\r\nmn\r\n")
		createsInSilence := oracle.Until("MN") == ""

		for range comparedCommands {
			cmd := generator{rng}.next()
			if createsInSilence && mayCreateACounterQuietly(cmd) {
				continue
			}
			token := tokens.choose(rng, cmd.key)
			subject.Send(strings.ReplaceAll(cmd.text, casPlaceholder, token.subject) + "mn\r\n")
			oracle.Send(strings.ReplaceAll(cmd.text, casPlaceholder, token.oracle) + "mn\r\n")
			got, want := subject.Until("MN"), oracle.Until("MN")

			past := history[cmd.key]
			past = append(past, testrig.Abbreviate(cmd.text)+" -> "+testrig.Abbreviate(want))
			history[cmd.key] = past[max(0, len(past)-8):]
			if !repliesAgree(tokens, cmd.key, got, want) {
				t.Fatalf("latest commands on the key, with memcached's replies:\n%s\n%s was %+v\n got %s\nwant %s",
					strings.Join(history[cmd.key], "\n"), casPlaceholder, token,
					testrig.Abbreviate(got), testrig.Abbreviate(want))
			}
		}
		for _, name := range []string{"cas_hits", "cas_badval"} {
			if oracle.Counter(name) == 0 {
				t.Errorf("the commands led to no %s", name)
			}
		}
	})
}

func mayCreateACounterQuietly(cmd command) bool {
	words := strings.Fields(cmd.text)
	return words[0] == "ma" && slices.Contains(words[2:], "q") && strings.Contains(cmd.text, " N")
}

func repliesAgree(tokens casTokens, key, got, want string) bool {
	return slices.EqualFunc(strings.Split(got, "\r\n"), strings.Split(want, "\r\n"), func(got, want string) bool {
		g, w := strings.Split(got, " "), strings.Split(want, " ")
		switch {
		case len(g) != len(w) || g[0] != w[0]:
			return false
		case w[0] == "VALUE" && len(w) == 5:
			return slices.Equal(g[:4], w[:4]) && tokens.match(w[1], tokenPair{g[4], w[4]})
		case slices.Contains([]string{"VA", "HD", "NS", "EX", "NF"}, w[0]):
			return slices.EqualFunc(g[1:], w[1:], func(got, want string) bool {
				return flagsAgree(tokens, key, got, want)
			})
		default:
			return got == want
		}
	})
}

func flagsAgree(tokens casTokens, key, got, want string) bool {
	if got == "" || want == "" || got[0] != want[0] {
		return got == want
	}
	g, gotErr := strconv.ParseInt(got[1:], 10, 64)
	w, wantErr := strconv.ParseInt(want[1:], 10, 64)
	switch {
	case gotErr != nil || wantErr != nil || g < 0 || w < 0:
		return got == want
	case want[0] == 'c' && g != 0 && w != 0:
		return tokens.match(key, tokenPair{got[1:], want[1:]})
	case want[0] == 't' || want[0] == 'l':
		return max(g-w, w-g) <= clockSlackSeconds
	default:
		return got == want
	}
}

// tokenPair is what the two servers call one version of an item.
type tokenPair struct{ subject, oracle string }

// casTokens holds the pairs seen for each key, oldest first.
type casTokens map[string][]tokenPair

// match records a pair, and reports whether both servers changed their token or neither did.
func (c casTokens) match(key string, pair tokenPair) bool {
	for _, seen := range c[key] {
		if seen.subject == pair.subject || seen.oracle == pair.oracle {
			return seen == pair
		}
	}
	c[key] = append(c[key], pair)
	return true
}

// choose returns the latest pair, which may still be current, an older one, or one never issued.
func (c casTokens) choose(rng *rand.Rand, key string) tokenPair {
	seen := c[key]
	switch roll := rng.IntN(8); {
	case len(seen) == 0 || roll == 0:
		return tokenPair{"18446744073709551615", "18446744073709551615"}
	case roll == 1:
		return seen[rng.IntN(len(seen))]
	default:
		return seen[len(seen)-1]
	}
}
