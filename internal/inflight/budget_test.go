package inflight

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// fill adds transfers of one size for as long as a share admits them, and returns their sum.
func fill(s *Share, bytes int) (total int) {
	for s.Admits(bytes) {
		s.Add(bytes)
		total += bytes
	}
	return total
}

func TestABusyShareUsesThePoolAndLeavesOthersTheirReserves(t *testing.T) {
	b := New(16 * megabyte)
	var got []int
	for _, s := range b.shares() {
		got = append(got, fill(s, MediumBytes)/megabyte)
	}
	if want := []int{7, 3, 3, 3}; !slices.Equal(got, want) {
		t.Errorf("the shares took %v megabytes, want %v", got, want)
	}
}

func TestTheLoanThatIsWantedLetsEveryWaiterIn(t *testing.T) {
	b := New(16 * megabyte)
	s := &b.Clients.In
	if wanted := b.WantedLoan(); wanted != 0 {
		t.Errorf("an unspent budget wants a loan of %d", wanted)
	}
	held := fill(s, megabyte)
	for range 20 {
		s.QueueAs(megabyte, Ready, func() { held += megabyte })
	}
	b.SetLoan(b.WantedLoan())
	if s.IsTight() {
		t.Error("the share is still tight")
	}
	b.SetLoan(0)
	if want := int64(held - 7*megabyte); b.Borrowed() != want || s.Admits(1) {
		t.Errorf("after the loan's end %d bytes are borrowed, want %d and no more admitted", b.Borrowed(), want)
	}
}

func TestSharesKeepWithinTheBudgetAndLeaveNoWaiterWhereThereIsRoom(t *testing.T) {
	type transfer struct {
		*Ticket
		share *Share
	}
	rapid.Check(t, func(t *rapid.T) {
		const size, largest = 16 * megabyte, 2 * megabyte
		b := New(size)
		shares := b.shares()
		var transfers []transfer
		t.Repeat(map[string]func(*rapid.T){
			"queue": func(t *rapid.T) {
				s := rapid.SampledFrom(shares[:]).Draw(t, "share")
				bytes := rapid.SampledFrom([]int{1, MediumBytes, megabyte, largest}).Draw(t, "bytes")
				for range rapid.IntRange(1, 8).Draw(t, "count") {
					transfers = append(transfers, transfer{s.QueueAs(bytes, Ready, func() {}), s})
				}
			},
			"end": func(t *rapid.T) {
				if len(transfers) == 0 {
					t.Skip()
				}
				i := rapid.IntRange(0, len(transfers)-1).Draw(t, "which")
				if ended := transfers[i]; !ended.share.Cancel(ended.Ticket) {
					ended.share.Add(-ended.bytes)
				}
				transfers = slices.Delete(transfers, i, i+1)
			},
			"": func(t *rapid.T) {
				want := Usage{LimitBytes: size, Waits: b.Usage().Waits}
				for _, each := range transfers {
					switch {
					case !each.isWaiting():
						want.HeldBytes += int64(each.bytes)
					case each.share.hasRoomFor(each.bytes):
						t.Fatalf("a transfer of %d bytes waits though there is room", each.bytes)
					default:
						want.Waiting++
					}
				}
				if got := b.Usage(); got != want || got.HeldBytes >= size+int64(len(shares))*largest {
					t.Fatalf("the usage is %+v, and should be %+v and near to the limit", got, want)
				}
			},
		})
	})
}
