package server

import (
	"math"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/mark"
	"github.com/heatsink-cache/heatsink/internal/replication"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/protocol"
)

// peers are the replicas of a member of a cluster. They ask the cluster's gate what an event loop
// may serve, for each batch and then for each key, and note what it does in the loop's journal.
type peers struct {
	member  *member
	journal *replication.Journal
	hasNews bool // the journal has grown since the cluster was last nudged
}

func (p *peers) beginBatch(now time.Duration, l *link) (t terms, isAdmitted bool) {
	p.journal.BeginBatch()
	gate := p.member.Gate()
	access := gate.Access(now)
	if access == replication.Hold {
		return terms{}, false
	}
	t = terms{isReplicated: true, isJoining: access != replication.Open, isOnLink: l != nil, versionLimit: math.MaxUint64}
	if l == nil {
		return t, true
	}
	l.isLate = l.hasDeadline && now > l.deadline
	if t.isJoining || gate.SteppedAside() {
		l.refused = true
	} else if l.hasDeadline {
		t.versionLimit = p.member.node.versions.At(l.deadline)
	}
	return t, true
}

func (p *peers) endBatch() {
	if p.hasNews {
		p.hasNews = false
		p.member.Nudge()
	}
	p.journal.EndBatch()
}

func (p *peers) judge(entry *shard.Entry, r *protocol.Request, hash shard.Hash, now time.Duration, t terms) (_ presence, isDecided bool) {
	gate := p.member.Gate()
	switch access := gate.KeyAccess(r.Key, now); {
	case t.isJoining:
		return inDoubt, true
	case access == replication.Hold:
		return inDoubt, false
	case access != replication.Open:
		return inDoubt, true
	case entry.Found() && p.trusts(entry, r, hash, now, t):
		return present, true
	case r.Changes() && gate.IsFilling(r.Key):
		return inDoubt, true
	}
	return absent, true
}

// trusts reports whether the entry's item may be served, in a range that is not in doubt.
func (p *peers) trusts(entry *shard.Entry, r *protocol.Request, hash shard.Hash, now time.Duration, t terms) bool {
	gate := p.member.Gate()
	version, _ := entry.Latest()
	if gate.Hides(r.Key, version) {
		return false
	}
	if isCopy, isFresh := gate.HotCopy(hash, now); isCopy {
		// Only the owner may choose who refills a stale item.
		return isFresh && (r.Changes() || entry.Meta().Marks&mark.Shared == 0)
	}
	return !t.isOnLink || entry.Meta().Marks&mark.Stray == 0
}

// quietEras is how many eras pass before a read is reported to the other copies again.
// They make up a quarter of the LRU order, within which the store does not move an item
// that is read either.
const quietEras = 4

// noteRead tells the other copies of a read now and then. They see no reads themselves, and
// would otherwise evict the most popular items first.
func (p *peers) noteRead(entry *shard.Entry, key []byte, meta shard.Meta) {
	era := eraOf(entry)
	lastReported := meta.Marks & mark.Era
	if era-lastReported >= quietEras<<mark.EraShift {
		meta.Marks = meta.Marks&^mark.Era | era
		_ = entry.SetMeta(meta) // It needs no more room, so it cannot fail.
		p.journal.Used(key)
		p.hasNews = true
	}
}

func eraOf(entry *shard.Entry) shard.Marks { return shard.Marks(entry.Era() << mark.EraShift) }

func (p *peers) noteChange(key []byte, version uint64, isOnLink bool) {
	if isOnLink {
		p.journal.ChangedOnLink(key, version)
	} else {
		p.journal.Changed(key, version)
	}
	p.hasNews = true
}

// noteLoss never finds the key absent, since other holders may have the value. A request that
// was carried out as for an absent key would delete or replace their copies.
func (p *peers) noteLoss(entry *shard.Entry, key []byte) (isAbsent bool) {
	p.journal.Lost(key, entry.Meta().Version)
	p.hasNews = true
	return false
}
