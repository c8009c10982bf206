package engine

import (
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/fifo"
)

// outboxWindowBytes of unacknowledged entries pause the feeding of an outbox. The rest
// of a backlog waits in the log, which all peers share.
const outboxWindowBytes = 256 << 10

// gatherBytes of entries make a batch that is sent without waiting out maxGather.
const gatherBytes = 4 << 10

// A frameSet is the frames of state that are to be sent, ahead of the next batch.
type frameSet uint8

const (
	dueClaim frameSet = 1 << iota
	dueDigest
	dueEvidence
	duePulse
	dueBasis
	dueNotices
	dueCrowds
	dueFlushes
)

// outbound is this node's stream to a peer. It feeds the log to the outbox, entry by
// entry, as far as the peer's claim wants them. Always delivered <= marked <= cursor.
type outbound struct {
	connected bool
	due       frameSet
	outbox    outbox
	disk      diskWait

	wanted   *topology.Sieve // what the peer holds; nil until it has said
	resumeID uint64          // of the latest request to resume that was carried out

	cursor    uint64 // the place in the log up to which the outbox has been fed
	marked    uint64 // the latest place that the outbox tells the peer of
	delivered uint64 // the latest place that the peer has acknowledged
	ackedAt   time.Duration
	receipts  fifo.Queue[receipt]
	// isMarkOwed means that the peer must be told its place, even if it has had no changes.
	isMarkOwed bool
	// batchAt is when the outbox is next sent, unless all that was sent is acknowledged sooner.
	batchAt time.Duration
	// reportedTo is the stamp of the latest write that the peer has had a report of, on this connection.
	reportedTo uint64
	turnAt     time.Duration // when it was last brought up to date in its turn
	// flushesSent is the serial up to which the peer has had the list of flushes, on this connection.
	flushesSent uint64

	// asked is the peer's latest barrier. answering is the one whose answer waits
	// for the cursor to reach answerAt.
	asked, answering, answered uint64
	answerAt                   uint64

	news   news
	gapEnd uint64          // the offset in the outbox after the latest gap
	doubt  topology.Ranges // what the latest gap is about, for a legacy peer
	job    *fillJob        // nil unless the peer has asked for a fill
}

// A receipt says that a place is delivered once the outbox is acknowledged up to an offset.
type receipt struct{ offset, place uint64 }

// news is the evidence that a peer has yet to be sent.
type news struct {
	recent bool    // this node's writes that are too recent for the usual report
	runs   []*run  // others, which have ended or are out of touch
	digest *digest // the peer's, if it awaits a reply
}

// connect starts a new connection, which has had no state yet.
func (o *outbound) connect() {
	o.connected = true
	o.isMarkOwed = true
	o.reportedTo = 0
	o.flushesSent = 0
	o.outbox.sent = o.outbox.acked
	o.owe(dueClaim | dueDigest | duePulse | dueBasis | dueNotices)
}

func (o *outbound) disconnect() {
	o.connected = false
	o.job = nil
	o.news = news{}
}

// owe has some frames sent ahead of the next batch.
func (o *outbound) owe(frames frameSet) { o.due |= frames }

// oweMark has the peer told its place in the log, even if it has had no changes.
func (o *outbound) oweMark() { o.isMarkOwed = true }

// takeTurn has the peer told its place, and puts it last in line for the next turn.
func (o *outbound) takeTurn(now time.Duration) {
	o.turnAt = now
	o.oweMark()
}

// want has the log fed for the ranges that the peer now holds.
func (o *outbound) want(held topology.Ranges) { o.wanted = held.Sieve() }

// take reports whether a frame is due, and counts it as sent.
func (o *outbound) take(frame frameSet) (isDue bool) {
	isDue = o.due&frame != 0
	o.due &^= frame
	return isDue
}

// hasSentGap reports whether a gap is yet to be acknowledged.
func (o *outbound) hasSentGap() bool { return o.gapEnd > o.outbox.acked }

func (o *outbound) reportRecentWrites() {
	o.news.recent = true
	o.due |= dueEvidence
}

func (o *outbound) reportRun(r *run) {
	if o.connected && !slices.Contains(o.news.runs, r) {
		o.news.runs = append(o.news.runs, r)
		o.due |= dueEvidence
	}
}

// replyTo has the peer sent the evidence that its digest lacks.
func (o *outbound) replyTo(d *digest) {
	o.news.digest = d
	o.owe(dueEvidence)
}

func (o *outbound) takeNews() news {
	due := o.news
	o.news = news{}
	return due
}

func (o *outbound) noteReported(stamp uint64) { o.reportedTo = stamp }

// isOpen reports whether the stream is connected, and the peer has said what it wants from it.
func (o *outbound) isOpen() bool { return o.connected && o.wanted != nil }

// hasRoom reports whether the stream is open, and its outbox is not full. Feeding stops only at a full one.
func (o *outbound) hasRoom() bool {
	return o.isOpen() && o.outbox.size() < outboxWindowBytes
}

// hasBatch reports whether the outbox has entries, and they should wait no longer.
func (o *outbound) hasBatch(now time.Duration) bool {
	unsent := len(o.outbox.unsent())
	isIdle := o.outbox.acked == o.outbox.sent
	return unsent > 0 && (isIdle || unsent >= gatherBytes || now >= o.batchAt)
}

// hasWork reports whether anything but the outbox is waiting to be sent.
func (o *outbound) hasWork(log *changeLog) bool {
	return o.due != 0 || o.answered < o.asked || o.cursor < log.end
}

// requestReceipt keeps the outbox from being empty until the frames that are due have arrived.
// Only batches are acknowledged, and those frames go ahead of the next one.
func (o *outbound) requestReceipt(d dialect) { d.tellPlace(&o.outbox, o.marked) }

// putOff takes back an item of a fill. If the fill has been given up, nobody wants it.
func (o *outbound) putOff(item entry) {
	if o.job != nil && o.job.stage == scanning {
		o.job.takeBack(item, o.disk.wasSlow)
	}
}

// hurry has the outbox sent without waiting for an acknowledgement.
func (o *outbound) hurry() { o.batchAt = 0 }

// gather has the next batch wait for more changes, while the last is unacknowledged.
func (o *outbound) gather(now time.Duration) { o.batchAt = now + maxGather }

// resume carries out the peer's request to be sent the log from a place.
func (o *outbound) resume(id, place uint64) {
	o.resumeID = id
	o.moveTo(place)
	o.outbox.push(entry{kind: kindResumed, version: id})
	o.outbox.push(entry{kind: kindPlace, version: place})
}

// skipTo tells the peer of a gap that ends at a place, and goes on from there.
func (o *outbound) skipTo(place uint64) {
	o.outbox.push(entry{kind: kindGap, version: place})
	o.gapEnd = o.outbox.end()
	o.moveTo(place)
}

// claimDoubt has the next claim name the ranges of a gap, and of any other that is yet to be acknowledged.
func (o *outbound) claimDoubt(ranges topology.Ranges) {
	if !o.hasSentGap() {
		o.doubt = nil
	}
	o.doubt = o.doubt.Or(ranges)
	o.owe(dueClaim)
}

// moveTo has the log fed from another place.
func (o *outbound) moveTo(place uint64) {
	o.cursor = place
	o.marked = place
	o.delivered = place
	o.receipts = fifo.Queue[receipt]{}
	o.isMarkOwed = true
}

// hasFallenOff reports whether the log has let go of changes that the peer was yet to be fed.
func (o *outbound) hasFallenOff(log *changeLog) bool { return o.cursor < log.trimmed }

// feed moves entries from the log to the outbox. It reports whether there were any for the peer.
func (o *outbound) feed(log *changeLog) (fed bool) {
	for i := log.indexAfter(o.cursor); i < log.segments.Len() && o.outbox.size() < outboxWindowBytes; i++ {
		next := log.segments.At(i)
		before := o.outbox.end()
		for change := range entries(next.entries) {
			if o.wanted.MayContain(change.position) {
				o.outbox.push(change)
			}
		}
		o.cursor = next.stamp
		if o.outbox.end() > before {
			o.outbox.stamp(next.at)
			fed = true
		}
	}
	return fed
}

// feedAndMark gives the peer its changes from the log, and tells it the place that they bring it to.
func (o *outbound) feedAndMark(log *changeLog, d dialect) {
	if fed := o.feed(log); fed || o.isMarkOwed {
		o.mark(d)
		o.isMarkOwed = o.marked < log.end
	}
}

// mark tells the peer how far the log has been fed.
func (o *outbound) mark(d dialect) {
	if o.cursor == o.marked || o.outbox.size() > 2*outboxWindowBytes {
		return
	}
	d.tellPlace(&o.outbox, o.cursor)
	o.marked = o.cursor
	o.receipts.Push(receipt{o.outbox.end(), o.cursor})
	o.acknowledge(o.outbox.acked)
}

func (o *outbound) takeAck(offset uint64, now time.Duration) error {
	if offset > o.outbox.end() {
		return errMalformed
	}
	o.acknowledge(offset)
	o.ackedAt = now
	return nil
}

func (o *outbound) acknowledge(offset uint64) {
	o.outbox.ack(offset)
	for o.receipts.Len() > 0 && o.receipts.At(0).offset <= o.outbox.acked {
		o.delivered = o.receipts.Pop().place
	}
}

// takeAsk records the peer's barrier, for answer.
func (o *outbound) takeAsk(ask uint64) { o.asked = max(o.asked, ask) }

// answer queues the answer to the peer's barrier, once the outbox has all that was logged
// when it was asked. A new barrier does not put off the answer to one that waits.
func (o *outbound) answer(log *changeLog, d dialect, hadItems bool) {
	for o.answered < o.asked {
		if o.answering == o.answered {
			o.answering = o.asked
			o.answerAt = log.end
		}
		if o.cursor < o.answerAt {
			return
		}
		o.mark(d)
		answer := entry{kind: kindAnswer, version: o.answering}
		if !hadItems {
			answer.position = 1
		}
		o.outbox.push(answer)
		o.hurry()
		o.answered = o.answering
	}
}

// backlog returns the bytes that wait for the peer, and how long the oldest has waited.
func (o *outbound) backlog(log *changeLog, now time.Duration) (size int, lag time.Duration) {
	inLog, since := log.backlogAfter(o.cursor)
	lag = o.outbox.lag(now)
	if inLog > 0 {
		lag = max(lag, now-since)
	}
	return o.outbox.size() + inLog, lag
}
