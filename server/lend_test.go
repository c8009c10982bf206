package server

import "testing"

const megabyte = 1 << 20

func TestTheDefaultBudgetGrowsWithValuesAndMemory(t *testing.T) {
	for _, c := range []struct{ memoryMB, valueMB, wantMB int64 }{
		{64, 1, 64}, {64, 20, 64}, {1024, 1, 64}, {1024, 5, 320}, {512, 5, 256}, {4096, 100, 512}, {65536, 5, 4096},
	} {
		if got := defaultBudgetBytes(c.memoryMB*megabyte, int(c.valueMB*megabyte)) / megabyte; got != c.wantMB {
			t.Errorf("-m %d -I %dm gives %d MB, want %d", c.memoryMB, c.valueMB, got, c.wantMB)
		}
	}
}

func TestALoanIsPaidForWhenTheStoreFillsAndEndsWhenItIsGivenBack(t *testing.T) {
	var l loan
	for _, step := range []struct {
		name                   string
		used, wanted, borrowed int64
		offer, withheld        int64
	}{
		{name: "an empty store lends what is wanted", wanted: 50, offer: 50},
		{name: "and no more than it can spare", wanted: 900, borrowed: 50, offer: 150},
		{name: "it keeps its limit while it is far from that", used: 100, wanted: 900, borrowed: 150, offer: 125},
		{name: "and then gives way", used: 400, wanted: 900, borrowed: 150, offer: 50, withheld: 300},
		{name: "a full store offers nothing more", used: 750, wanted: 900, borrowed: 20, withheld: 40},
		{name: "it gets its limit back", used: 700},
		{name: "and does not pay for a value that passes the budget", used: 800, wanted: 900, borrowed: 100},
	} {
		offer := l.review(storeUse{limitBytes: 800, usedBytes: step.used, touchedBytes: step.used}, step.wanted, step.borrowed)
		if offer != step.offer || l.withheldBytes != step.withheld {
			t.Errorf("%s: it offers %d and withholds %d, want %d and %d", step.name, offer, l.withheldBytes, step.offer, step.withheld)
		}
	}
}
