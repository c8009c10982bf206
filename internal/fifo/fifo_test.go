package fifo

import (
	"testing"

	"pgregory.net/rapid"
)

func TestElementsLeaveInTheOrderTheyCame(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var q Queue[int]
		pushed, popped := 0, 0
		for _, pushes := range rapid.SliceOf(rapid.IntRange(0, 3)).Draw(t, "pushes before each pop") {
			for range pushes {
				q.Push(pushed)
				pushed++
			}
			if q.Len() == 0 {
				continue
			}
			if last, first := q.At(q.Len()-1), q.Pop(); first != popped || last != pushed-1 {
				t.Fatalf("the queue runs from %d to %d, want %d to %d", first, last, popped, pushed-1)
			}
			popped++
		}
	})
}
