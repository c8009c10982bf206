package survey

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"time"
)

// A fakeFleet answers each server's groups of stats from text. A clock or a version cannot be set on a real one.
type fakeFleet map[string]map[string]string

func (f fakeFleet) dial(_ context.Context, addr string) (net.Conn, error) {
	near, far := net.Pipe()
	go func() {
		defer far.Close()
		for lines := bufio.NewScanner(far); lines.Scan(); {
			var reply string
			for stat := range strings.SplitSeq(f[addr][strings.TrimSpace(strings.TrimPrefix(lines.Text(), "stats"))], "|") {
				reply += "STAT " + stat + "\r\n"
			}
			_, _ = fmt.Fprint(far, reply, "END\r\n") // a failure ends the scan
		}
	}()
	return near, nil
}

func threeNodes() fakeFleet {
	fleet := fakeFleet{}
	for _, addr := range []string{"a", "b", "c"} {
		fleet[addr] = map[string]string{
			"":        fmt.Sprint("heatsink_version v1|uptime 1000|limit_maxbytes 1|time ", time.Now().Unix()),
			"cluster": "copies 2|member:a:state ready|member:b:state ready|member:c:state ready|state ready|self " + addr,
		}
	}
	return fleet
}

func (f fakeFleet) status(t *testing.T) (*Overview, string) {
	t.Helper()
	overview, err := (&Fleet{Addr: "a", Dial: f.dial}).Survey(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	var text bytes.Buffer
	if err := overview.WriteStatus(&text); err != nil {
		t.Fatal(err)
	}
	return overview, text.String()
}

func TestProblemsThatTakeOddNodes(t *testing.T) {
	for _, c := range []struct {
		group, adds, want string
		age               time.Duration
	}{
		{"", fmt.Sprint("|time ", time.Now().Unix()-605), "The clock of b is 10 min behind the others.", 0},
		{"", "|heatsink_version v2|uptime 100", "Nodes differ in version: v1 on 2 nodes, v2 on b.", 100 * time.Second},
		{"cluster", "|holes 0.125|holes_found 3", "b is missing some items in 12.5% of its key ranges", 0},
		{"troubles", "0:kind lagging|0:amount 2.2|0:age 30", "Replication lags by 2 s.", 30 * time.Second},
		{"troubles", "0:kind broken_link|0:subject c|0:detail c:21211|0:age 9", "The changes of b do not reach c", 9 * time.Second},
	} {
		fleet := threeNodes()
		fleet["b"][c.group] += c.adds
		overview, text := fleet.status(t)
		if len(overview.Problems) != 1 || !strings.HasPrefix(text, "WARNING   "+c.want) || !overview.CanServe {
			t.Fatalf("want %q, got\n%s", c.want, text)
		}
		if age := overview.Time.Sub(overview.Problems[0].Since); (age - c.age).Abs() > 5*time.Second {
			t.Errorf("%q has lasted %s, want %s", c.want, age, c.age)
		}
	}
}

func TestEachNodesFlashIsAProblemOfItsOwnAndComesBeforeItsSymptoms(t *testing.T) {
	const troubles = "0:kind evicting_early|1:kind slow_flash|2:kind flash_fault|2:subject /mnt/flash|2:seen_age "
	fleet := threeNodes()
	fleet["a"]["troubles"] = "0:kind broken_link|0:subject c"
	fleet["b"]["troubles"] = troubles + "60"
	fleet["c"]["troubles"] = troubles + "0"
	overview, text := fleet.status(t)
	var got []string
	for _, p := range overview.Problems {
		got = append(got, fmt.Sprint(p.Severity, " ", p.Kind, " ", p.Subject))
	}
	want := []string{
		"critical flash_fault c", "warning broken_link c", "warning flash_fault b",
		"warning slow_flash b", "warning slow_flash c", "warning evicting_early b",
	}
	if !slices.Equal(got, want) || !strings.Contains(text, "That was 60 s ago") {
		t.Errorf("got %q, want %q, in\n%s", got, want, text)
	}
}

func TestATroubleFromALaterReleaseIsLeftOut(t *testing.T) {
	fleet := threeNodes()
	fleet["b"]["troubles"] = "0:kind unheard_of"
	if _, text := fleet.status(t); !strings.HasPrefix(text, "No problems.") {
		t.Errorf("got\n%s", text)
	}
}

// FuzzWhateverAServerSaysStaysText gives one server's words to every reader of stats in the package.
func FuzzWhateverAServerSaysStaysText(f *testing.F) {
	f.Add("troubles", "0:kind refused|0:subject \x1b[2J|0:detail \x1b]0;x\a\u009b|0:age -1e300")
	f.Add("events", "0:kind \x1b|0:text \x1b[2J|0:count NaN")
	f.Add("", "heatsink_version \x1b[2J|uptime 1e19|time -5|num_servers 1")
	f.Add("cluster", "copies 2|self \x1b|state joining|member:\x1b:state down|member:b:state \x1b")
	f.Add("", "limit_maxbytes 1|extstore_limit_maxbytes 0|extstore_bytes_used -1|miss_from_extstore 1e19")
	f.Add("recent", "0 1 2 NaN -4 Inf|149 1e300")
	f.Fuzz(func(t *testing.T, group, words string) {
		if strings.ContainsAny(words, "\r\n") || len(words) > 10_000 {
			return
		}
		servers := threeNodes()
		servers["a"][group] = words
		earlier, _ := servers.status(t)
		overview, text := servers.status(t)
		overview.MeasureSince(earlier)
		page := bytes.NewBufferString(text)
		if err := overview.WriteTop(page, 24); err != nil {
			t.Fatal(err)
		}
		for _, event := range overview.Events {
			page.WriteString(event.Text + string(event.Kind))
		}
		if strings.ContainsFunc(page.String(), func(c rune) bool { return c != '\n' && (c < ' ' || c > '~') }) {
			t.Errorf("it printed %q", page)
		}
		if _, err := (&Fleet{Addr: "a", Dial: servers.dial}).Charts(t.Context(), overview, 5*time.Minute); err != nil {
			t.Fatal(err)
		}
	})
}
