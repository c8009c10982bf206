package e2e

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestMergedIncrementsGiveEveryValueOnce(t *testing.T) {
	const clients, depth, rounds = 32, 20, 10
	node := testrig.StartNode(t)
	router := testrig.StartRouter(t, "--servers", node.Addr, "-t", "20000")
	direct := node.Dial(t)
	direct.Exchange("set n 0 0 1\r\n0\r\n", "STORED\r\n")
	var conns []*testrig.Conn
	for range clients {
		conns = append(conns, router.Dial(t))
	}
	var seen []int
	for range rounds {
		for _, conn := range conns {
			conn.Send(strings.Repeat("incr n 1\r\n", depth))
		}
		for _, conn := range conns {
			for range depth {
				value, _ := strconv.Atoi(conn.Line())
				seen = append(seen, value)
			}
			if own := seen[len(seen)-depth:]; !slices.IsSorted(own) {
				t.Fatalf("one connection got %v", own)
			}
		}
	}
	for i, value := range slices.Sorted(slices.Values(seen)) {
		if value != i+1 {
			t.Fatalf("value number %d is %d", i+1, value)
		}
	}
	if commands := direct.Counter("incr_hits"); commands*10 > int64(len(seen)) {
		t.Errorf("%d increments reached the node as %d", len(seen), commands)
	}
}

func TestPipelinedIncrementsAreAnsweredAsWithoutARouter(t *testing.T) {
	random := testrig.Rand(t)
	commands := []string{
		"incr K 1", "incr K 7", "incr K 3 noreply", "incr K 18446744073709551610", "ma K v D2", "ma K v q", "ma K v t N0 J5", "ma K q N0",
		"decr K 4", "get K", "delete K", "set K 0 0 1\r\n9", "set K 0 0 4\r\ntext",
	}
	var script strings.Builder
	for range 3000 {
		command := commands[random.IntN(1+random.IntN(len(commands)))]
		if random.IntN(10) == 0 {
			command = commands[random.IntN(len(commands))]
		}
		script.WriteString(strings.Replace(command, "K", []string{"a", "b"}[random.IntN(2)], 1) + "\r\n")
	}
	run := func(s *testrig.Server) string {
		conn := s.Dial(t)
		conn.Send(script.String() + "mn\r\n")
		return conn.Until("MN")
	}
	router := testrig.StartRouter(t, "--servers", testrig.StartNode(t).Addr, "-t", "20000")
	if got, want := run(router), run(testrig.StartNode(t)); got != want {
		t.Errorf("the router answered %s\nand a node %s", testrig.Abbreviate(got), testrig.Abbreviate(want))
	}
	if router.Dial(t).Counter("incr_merged") == 0 {
		t.Error("nothing was merged")
	}
}
