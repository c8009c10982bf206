package engine

import (
	"encoding/json"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

var takeOutRules = flag.Bool("take-out-rules", false, "show that the simulation fails without each rule, which compiles the engine many times")

// A rule is taken out by replacing some text in one of the engine's files, for one build.
type rule struct {
	name, file, text, without string
	// scripts is empty unless it takes a rare series of events to miss the rule. It then matches the tests that have one.
	scripts string
}

const anyScript = "."

// The numbers are those of the rules in docs/internals/replication.md.
var rules = []rule{
	{name: "1 a delete leaves a tombstone", file: "items.go",
		text: "locked.Bury(version, now+tombstoneSeconds)", without: "locked.Delete()"},
	{name: "1 an eviction is remembered", file: "incoming.go",
		text: "if vouchedTo >= latest {", without: "if true {"},
	{name: "1 a change from before a range was followed is not stored", file: "incoming.go", scripts: anyScript,
		text: "if !followed &&", without: "if false &&"},
	{name: "1 a slow clock is corrected", file: "lineage.go", scripts: "OnASlowClock",
		text: "len(e.clock.jumps) > 0 &&", without: "false &&"},
	{name: "2 writes are reported", file: "dispatch.go",
		text: "if p.out.reportedTo < d.writes.reportedTo {", without: "if false {"},
	{name: "2 evidence is passed on", file: "run.go",
		text: "Wrote: r.wrote, Seen", without: "Seen"},
	{name: "2 reports are relayed round a broken link", file: "unreached.go", scripts: anyScript,
		text: "p.out.reportRun(from.run)", without: "_ = p"},
	{name: "3 a range that is behind is not served", file: "doubts.go",
		text: "blocked = blocked.Or(r.behind)", without: "_ = blocked"},
	{name: "4 what cannot be had is dropped", file: "run.go",
		text: "stale = r.wrote.Within(r.behind)", without: ""},
	{name: "4 a gap in the log drops its ranges", file: "run.go",
		text: "return min(wrote, place)", without: "return 0"},
	{name: "5 a stall is noticed", file: "door.go",
		text: "gap <= stallLimit ||", without: "true ||"},
	{name: "5 what nobody can vouch for is dropped", file: "run.go",
		text: "stale = stale.LaterOf(timeline.Uniform(r.unconfirmed(c), c.At(r.absence.until)))", without: ""},
	{name: "5 a doubt is shared", file: "receive.go", scripts: anyScript,
		text: "news.Unwitnessed != 0 &&", without: "false &&"},
	{name: "5 a run that is met again had not ended", file: "run.go", scripts: "LastSawDown",
		text: "if r.seen.Left && news.Met", without: "if false && news.Met"},
	{name: "5 a restart from a file is an absence", file: "memory.go", scripts: anyScript,
		text: "r.absence = &away", without: ""},
	{name: "5 a restarted node waits for the others to restart", file: "doubts.go", scripts: anyScript,
		text: "|| awaitsReturn:", without: "|| awaitsReturn && false:"},
	{name: "6 the deeper replica fills the other", file: "holdings.go",
		text: "return h.completeFrom.After(peers.CompleteFrom).And(peers.Held)", without: "return nil"},
	{name: "6 a fill brings its source's doubts", file: "fill.go", scripts: anyScript,
		text: "|| r.passedOver() <= b.Heard[r.boot] {", without: "|| true {"},
	{name: "6 a refused change leaves a hole", file: "lack.go",
		text: "; isNews {", without: "; isNews && false {"},
	{name: "6 a value that the disk has lost leaves a hole", file: "missing.go", scripts: "MendEachOther",
		text: "it.holes.note(position)", without: ""},
	{name: "6 a change whose value was lost leaves a hole", file: "outgoing.go", scripts: "WriterHasLostSince",
		text: " || it.missing.mayInclude(hash, r.version)", without: ""},
	{name: "6 a fill waits for a slow disk", file: "outgoing.go",
		text: "return dst, entryPutOff", without: "return dst, entrySent"},
	{name: "6 a hole is filled", file: "holes.go",
		text: "h.owed = h.owed.Or(h.owedBy(p))", without: "_ = p"},
	{name: "6 a source that has not heard every writer closes no hole", file: "fill.go", scripts: "NotHeardTheWriter",
		text: "if !f.members.anyLive(isUnheard) {", without: "if !f.members.anyLive(isUnheard) || true {"},
	{name: "6 a fill brings its source's holes", file: "holes.go", scripts: "TakesOverTheHoles",
		text: "h.openSince(b.Holes.And(deepened), askedAt, now)", without: "_ = deepened"},
	{name: "6 what is left of a fill is passed on", file: "review.go", scripts: "LeftOfAFill",
		text: ", Salvaged: v.holes.salvaged", without: ""},
	{name: "7 a range is released only to a successor that has it", file: "review.go",
		text: "safe = safe.Without(needed)", without: "_ = needed"},
	{name: "7 a node leaves only once it has successors", file: "leave.go",
		text: "return uncovered.Empty() ||", without: "return true ||"},
	{name: "7 a third node takes what a broken link has blocked", file: "unreached.go", scripts: "ThirdNodeServes",
		text: "stranded := p.in.claim.Unfilled", without: "var stranded topology.Ranges"},
	{name: "8 readers go by what is filled", file: "members.go", scripts: anyScript,
		text: "if !slices.Equal(served, m.assigned[i]) {", without: "if false {"},
	{name: "8 a sync blocks the ranges of a silent peer", file: "sync.go", scripts: anyScript,
		text: "p.run.notePassedOver(ask, now)", without: "_ = p"},
	{name: "8 a leaver delivers its writes before readers move", file: "leave.go", scripts: anyScript,
		text: "if e.dispatcher.hasDeliveredAll() ||", without: "if true ||"},
	{name: "9 a flush is passed on", file: "flushlist.go", scripts: "Flush",
		text: "l.prefixes = append(l.prefixes, f)", without: ""},
	{name: "9 a flush leaves a trace", file: "flush.go", scripts: "Flush",
		text: ", Forget: it.clock.stamp(now)", without: ""},
	{name: "9 a node that missed a forgotten flush drops its items", file: "flush.go", scripts: "Flush",
		text: "if missed != 0 {", without: "if false {"},
}

var brokenPromise = regexp.MustCompile(`(?m)^.*(stale: |lost: ).*$`)

func TestTheSimulationFailsWithoutEachRule(t *testing.T) {
	for _, r := range rules {
		t.Run(r.name, func(t *testing.T) {
			source, err := os.ReadFile(r.file)
			if err != nil || strings.Count(string(source), r.text) != 1 {
				t.Fatalf("%s should have %q once: %v", r.file, r.text, err)
			}
			if !*takeOutRules {
				t.Skip("it needs -take-out-rules")
			}
			overlay := writeOverlay(t, r.file, strings.Replace(string(source), r.text, r.without, 1))
			tests := []string{"-run", "Overlapping", "-seeds", "2000", "-until-broken"}
			if r.scripts != "" {
				tests = []string{"-run", r.scripts, "-skip", "Overlapping|EachRule|OrdinaryTraffic"}
			}
			args := append([]string{"test", "-overlay", overlay, "-vet=off", "."}, tests...)
			out, _ := exec.CommandContext(t.Context(), "go", args...).CombinedOutput() // it is meant to fail
			found := brokenPromise.Find(out)
			if found == nil {
				t.Fatalf("no value was lost or brought back:\n%.2000s", out)
			}
			t.Log(strings.TrimSpace(string(found)))
		})
	}
}

// writeOverlay returns the path of a file that has the go command read other content for a source file.
func writeOverlay(t *testing.T, file, content string) string {
	t.Helper()
	dir := t.TempDir()
	replacement, overlay := filepath.Join(dir, file), filepath.Join(dir, "overlay.json")
	encoded, err := json.Marshal(map[string]map[string]string{"Replace": {file: replacement}})
	if err != nil {
		t.Fatal(err)
	}
	for path, data := range map[string][]byte{replacement: []byte(content), overlay: encoded} {
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return overlay
}
