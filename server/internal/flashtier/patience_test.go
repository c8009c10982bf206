package flashtier

import (
	"testing"
	"time"
)

const ms = time.Millisecond

// A client is a connection whose reads take as long as a test says.
type client struct {
	patience
	now   time.Duration
	lease Lease
}

func newClient() *client { return &client{now: time.Hour} }

// renewLease does what a router with a given timeout does before it writes to an idle link.
func (c *client) renewLease(timeout time.Duration) {
	length := timeout - timeout/8
	c.lease = Lease{Deadline: c.now + length, Length: length}
}

func (c *client) read(takes time.Duration) (isHit bool) {
	if !c.allowsRead(c.now) {
		return false
	}
	left := c.left(c.now, c.lease)
	if left <= 0 {
		return false
	}
	c.beginWait(c.now)
	c.now += min(takes, left)
	c.endWait(c.now)
	if takes > left {
		return false
	}
	c.noteValue()
	return true
}

func TestSilentMissesShareOneWait(t *testing.T) {
	c := newClient()
	start := c.now
	for range 100 {
		c.read(400 * ms)
	}
	if waited := c.now - start; waited != maxSilence {
		t.Errorf("it waited %v", waited)
	}
}

func TestSilentWritesOnASlowDiskEndWithinARoutersTimeout(t *testing.T) {
	for _, takes := range []time.Duration{20 * ms, 60 * ms, 140 * ms} {
		c := newClient()
		start := c.now
		for range 100 {
			c.read(takes)
		}
		if waited := c.now - start; waited > 200*ms {
			t.Errorf("with reads of %v, it waited %v", takes, waited)
		}
	}
}

func TestAFewFailuresInARowEndTheReadsForAWhile(t *testing.T) {
	c, tries := newClient(), 0
	for range 1000 {
		if c.allowsRead(c.now) {
			tries++
			c.now += ms
			c.noteFailure(c.now)
		}
	}
	if tries != maxFailures || !c.allowsRead(c.now+time.Second) {
		t.Errorf("it tried %d reads, or will try none after a pause", tries)
	}
}

func TestOutputOrAPauseRestoresPatience(t *testing.T) {
	for name, restore := range map[string]func(*client){
		"output":  (*client).noteOutput,
		"a pause": func(c *client) { c.now += time.Second },
	} {
		c := newClient()
		c.read(400 * ms)
		restore(c)
		if !c.read(100 * ms) {
			t.Errorf("a read missed after %s", name)
		}
	}
}

func TestAHealthyDiskAlwaysHitsEvenInSilenceAndPastADeadline(t *testing.T) {
	c := newClient()
	c.renewLease(250 * ms)
	for i := range 10_000 {
		takes := ms
		if i%100 == 0 {
			takes = 80 * ms // The machine is busy now and then.
		}
		if !c.read(takes) {
			t.Fatalf("read %d missed", i)
		}
	}
}

func TestSlowReadsEndBeforeTheWritesBehindThemAreLate(t *testing.T) {
	for _, timeout := range []time.Duration{100 * ms, 250 * ms, time.Second} {
		for _, takes := range []time.Duration{20 * ms, 60 * ms, 400 * ms} {
			c := newClient()
			c.renewLease(timeout)
			for range 100 {
				before := c.now
				c.read(takes)
				c.noteOutput()
				if silence := c.now - before; silence > timeout/2 {
					t.Fatalf("with a timeout of %v and reads of %v, it was silent for %v", timeout, takes, silence)
				}
			}
			if spare := c.lease.Deadline - c.now; spare < timeout/16 {
				t.Errorf("with a timeout of %v and reads of %v, a write has %v to spare", timeout, takes, spare)
			}
		}
	}
}
