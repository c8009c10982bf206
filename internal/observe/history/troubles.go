package history

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/heatsink-cache/heatsink/internal/observe/stats"
)

// A TroubleKind says what is wrong. Its comment says what the Trouble's other fields mean.
type TroubleKind string

// The kinds of trouble.
const (
	Down              TroubleKind = "down"              // Subject is a member or a server, and Detail the error or HasLeft
	NotReady          TroubleKind = "not_ready"         // Subject is a member that is joining
	FewCopies         TroubleKind = "few_copies"        // Amount is the share of keys with one copy, where more are wanted
	NoCopy            TroubleKind = "no_copy"           // Amount is the share of keys whose holders are all away
	Refused           TroubleKind = "refused"           // Subject is the peer that refuses this node, and Detail its reason
	Refusing          TroubleKind = "refusing"          // Subject is the node that this one refuses, and Detail the reason
	SilentSeed        TroubleKind = "silent_seed"       // Subject is the seed, and Detail the error
	SeedIsClusterPort TroubleKind = "seed_cluster_port" // Subject is the seed
	BrokenLink        TroubleKind = "broken_link"       // Subject is the member, and Detail its cluster port
	NoFeed            TroubleKind = "no_feed"           // Detail is the latest node that was tried, and the error
	NoMeta            TroubleKind = "no_meta"           // Subject is a server without meta commands, and Detail its version
	FailedLookup      TroubleKind = "failed_lookup"     // Subject is the DNS name of a pool, and Detail the error
	BadReload         TroubleKind = "bad_reload"        // Subject is what was reloaded, and Detail the error
	Failing           TroubleKind = "failing"           // Amount is the share of requests, and Detail the latest error
	RejectingClients  TroubleKind = "rejecting_clients"
	ShortInFlight     TroubleKind = "short_in_flight"
	Lagging           TroubleKind = "lagging"        // Amount is seconds
	EvictingEarly     TroubleKind = "evicting_early" // Amount is the seconds since the evicted items were used
	FlashFault        TroubleKind = "flash_fault"    // Subject is the file, and Detail the latest error
	SlowFlash         TroubleKind = "slow_flash"     // Detail says what that costs
)

// HasLeft is the Detail of a member that is Down because it was told to stop.
const HasLeft = "it has left"

// maxTroubles is enough for every member of the largest cluster. Any more are left out.
const maxTroubles = 2048

// A Trouble is something that is wrong now. Kind and Subject tell it from others.
type Trouble struct {
	Kind            TroubleKind
	Subject, Detail string
	Amount          float64
	// Troubles sets these to when it was first raised, and last.
	Since, SeenAt time.Time

	until time.Time // zero if it lasts until it is cleared
}

type troubleName struct {
	kind    TroubleKind
	subject string
}

func (t *Trouble) isOver(now time.Time) bool { return !t.until.IsZero() && now.After(t.until) }

// Troubles is the list of what is wrong.
type Troubles struct {
	mu     sync.Mutex
	byName map[troubleName]Trouble
}

// Raise records a trouble that lasts until Clear. One that is there already keeps its start.
// It reports whether the trouble is new.
func (t *Troubles) Raise(trouble Trouble) (isNew bool) { return t.raise(trouble, time.Now()) }

// RaiseFor is Raise for a trouble that is over once it has not been raised for some time.
func (t *Troubles) RaiseFor(lingers time.Duration, trouble Trouble) (isNew bool) {
	now := time.Now()
	trouble.until = now.Add(lingers)
	return t.raise(trouble, now)
}

func (t *Troubles) raise(trouble Trouble, now time.Time) (isNew bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.byName == nil {
		t.byName = map[troubleName]Trouble{}
	}
	name := troubleName{trouble.Kind, asText(trouble.Subject)}
	trouble.Subject = name.subject
	trouble.Detail = asText(trouble.Detail)
	old, known := t.byName[name]
	if !known && len(t.byName) == maxTroubles {
		t.forgetOldLocked(now)
	}
	if !known && len(t.byName) == maxTroubles {
		return false
	}
	isNew = !known || old.isOver(now)
	trouble.SeenAt = now
	trouble.Since = old.Since
	if isNew {
		trouble.Since = now
	}
	t.byName[name] = trouble
	return isNew
}

func (t *Troubles) forgetOldLocked(now time.Time) {
	maps.DeleteFunc(t.byName, func(_ troubleName, trouble Trouble) bool { return trouble.isOver(now) })
}

// Clear ends a trouble, and reports whether there was one.
func (t *Troubles) Clear(kind TroubleKind, subject string) (existed bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	name := troubleName{kind, asText(subject)}
	_, existed = t.byName[name]
	delete(t.byName, name)
	return existed
}

func (t *Troubles) list(list *stats.List, now time.Time) {
	t.mu.Lock()
	t.forgetOldLocked(now)
	all := slices.Collect(maps.Values(t.byName))
	t.mu.Unlock()
	slices.SortFunc(all, func(a, b Trouble) int { return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Subject, b.Subject)) })
	for i, trouble := range all {
		prefix := strconv.Itoa(i) + ":"
		list.Text(prefix+"kind", string(trouble.Kind))
		listAge(list, prefix+"age", now.Sub(trouble.Since))
		listAge(list, prefix+"seen_age", now.Sub(trouble.SeenAt))
		if trouble.Subject != "" {
			list.Text(prefix+"subject", trouble.Subject)
		}
		if trouble.Detail != "" {
			list.Text(prefix+"detail", trouble.Detail)
		}
		list.Text(prefix+"amount", strconv.FormatFloat(trouble.Amount, 'f', 4, 64))
	}
}

// ReadTroubles reads back a list of troubles.
func ReadTroubles(figures stats.Figures, now time.Time) (troubles []Trouble) {
	for prefix := "0:"; figures[prefix+"kind"] != ""; prefix = strconv.Itoa(len(troubles)) + ":" {
		troubles = append(troubles, Trouble{
			Kind:    TroubleKind(figures[prefix+"kind"]),
			Subject: asText(figures[prefix+"subject"]),
			Detail:  asText(figures[prefix+"detail"]),
			Amount:  figures.Number(prefix + "amount"),
			Since:   readAge(figures, prefix+"age", now),
			SeenAt:  readAge(figures, prefix+"seen_age", now),
		})
	}
	return troubles
}
