package engine

import "time"

// This file has the engine's durations. Many are right only in relation to others, and
// durations_test.go says which and why.

// These are about a node that stalls.
const (
	// TickInterval is the longest that a healthy node goes without Advance.
	TickInterval = 50 * time.Millisecond
	// stallLimit without Advance means that the process was frozen. It is under a
	// router's timeout, so a node notices any stall for which it was passed over.
	stallLimit = 200 * time.Millisecond
	// A node that misses a tick again within starvedFor is short of CPU, and was not frozen.
	missedTick = 2 * TickInterval
	starvedFor = 10 * time.Second
	// maxHold is how long requests wait for what could be served a moment ago. A barrier takes
	// a round trip, so a short stall need not cost a single miss.
	maxHold = servingPatience + TickInterval
	// maxWaking is how long a node may take to wake before its peers are told. The news
	// has others stand in, and in an overloaded cluster that work causes further stalls.
	maxWaking = 3 * time.Second
	// shortAbsence is how long a node may be away and lose nothing, whoever dies meanwhile.
	shortAbsence = time.Second
	// A peer stands in for this node only once it has declared it down, which takes a second. So
	// within tooShortToStandIn, any such writes are among the last ones, which its death can undo.
	tooShortToStandIn = 2 * time.Second
	// briefBlock is how long a block that follows no absence is kept from the feed.
	briefBlock = 2 * time.Second
)

// A peer that owes an answer and has sent nothing for one of these times is not waited for.
// What it alone could have changed stays in doubt, and all else goes ahead.
const (
	// servingPatience is for the waits that keep clients waiting too.
	servingPatience = 100 * time.Millisecond
	// workingPatience is for fills and handovers.
	workingPatience = time.Second
	// joiningPatience allows for a handshake with every member of a large cluster.
	joiningPatience = 3 * time.Second
)

// These are about members that come and go.
const (
	// LonePause is how long a node that can reach nobody waits to be found, as it will be
	// if the others are running.
	LonePause = time.Second
	// gossipSpread is how long gossip may take to bring in all the members that a peer can see.
	gossipSpread = 3 * time.Second
	// verdictSpread is how far apart two members may declare the same death.
	verdictSpread = 3 * time.Second
	// A run that has changes for this node and is out of touch is waited for, before
	// those are written off. The wait is longer if it was last seen running.
	waitForDeparted = time.Second
	waitForRunning  = 5 * time.Second
	// maxReturnWait bounds the wait for members that may be restarting too, however long repairs are put off.
	maxReturnWait = time.Minute
	// forgetPeerAfter is how long a member that is gone is still looked for.
	forgetPeerAfter = time.Hour
)

// These are about changes, and the reports of them.
const (
	// reportInterval is how often a node that takes writes tells a few peers where, and they pass it on.
	reportInterval = 200 * time.Millisecond
	// reportDelay is how old writes are when they are reported. A holder that hears of a
	// write and cannot get it drops the range, and that must not happen for the last few
	// that are in flight at every death. So a death can undo the two times together.
	reportDelay = 600 * time.Millisecond
	// reportLag is the lag at which a peer may lack some writes when they are reported.
	reportLag = reportDelay - reportInterval
	// While a batch is unacknowledged, the next one gathers changes for up to maxGather.
	// So the busier two nodes are, the fewer messages they need.
	maxGather = reportInterval
	// maxDiskWait is how long a stream waits for values that it can do without for now.
	maxDiskWait = 100 * time.Millisecond
	// tombstoneSeconds is long enough for any change that is merely in flight. What
	// comes later is judged by the versions that the store has forgotten.
	tombstoneSeconds = 10
	// Even a flush that is old news refuses values for minFlushRefusal, which outlasts the changes
	// that are in flight. Judging those by the versions that are forgotten would leave holes.
	minFlushRefusal = 2 * time.Second
	// maxDeliveryWait is how long a purge waits for peers to be sent this node's changes.
	maxDeliveryWait = 5 * time.Second
	// A flush is kept for minFlushLife, so that a burst cannot push it out before all have heard of it.
	minFlushLife = time.Minute
)

// These are about moving ranges.
const (
	// ringCalm is how long the members must stay as they are before a range counts as surplus. Each
	// change of surplus is told to every peer, which would swamp a large cluster while it forms.
	ringCalm = time.Second
	// releaseDelay follows ringCalm, and keeps a range until routers have heard of its new holders.
	releaseDelay = time.Second
	// maxGainDelay keeps a member that flaps from putting off a repair for good.
	maxGainDelay = 10 * time.Second
	// progressInterval paces the claims that only tell of progress, since each goes to every peer.
	progressInterval = 250 * time.Millisecond
	// fillBarrierInterval keeps a long fill's horizon recent, since the receiver
	// refuses what is older than the deletes that it has forgotten.
	fillBarrierInterval = 250 * time.Millisecond
	// A large cluster lets changes gather for pausePerMember for each further member, up to maxDecisionPause.
	pausePerMember   = 10 * time.Millisecond
	maxDecisionPause = 500 * time.Millisecond
)

// These are about a clock that jumps.
const (
	// harmlessJump is more than the time that a greeting takes.
	harmlessJump = 10 * time.Millisecond
	// jumpMemory is how long after a jump this node may still meet the members whose
	// clock caused it.
	jumpMemory = 3 * time.Second
	// ageTolerance is more than a greeting is held up, or two wall clocks that are kept in time differ.
	ageTolerance = 3 * time.Second
)
