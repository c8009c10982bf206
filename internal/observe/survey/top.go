package survey

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"time"

	"golang.org/x/term"

	"github.com/heatsink-cache/heatsink/internal/observe/logging"
)

// These are terminal control sequences. enterScreen switches to the alternate screen and
// turns off the cursor and line wrapping, and leaveScreen undoes that.
const (
	enterScreen = "\x1b[?1049h\x1b[?25l\x1b[?7l"
	leaveScreen = "\x1b[?7h\x1b[?25h\x1b[?1049l"
	clearScreen = "\x1b[H\x1b[J"
)

// Top shows the traffic of each interval on a terminal, until ctx ends or q is pressed on in. If out is not a
// terminal, or asJSON is set, it prints one interval and returns.
func (f *Fleet) Top(ctx context.Context, in, out *os.File, interval time.Duration, asJSON bool) error {
	earlier, err := f.Survey(ctx)
	if err != nil {
		return err
	}
	live := !asJSON && terminalLines(out) > 0
	ctx, quit := context.WithCancel(ctx)
	defer quit()
	var screen io.Writer = out
	if live {
		var restore func()
		screen, restore = watchKeys(in, out, quit)
		defer restore()
		fmt.Fprint(out, enterScreen+clearScreen+"Measuring...")
		defer fmt.Fprint(out, leaveScreen)
	}
	for ticks := time.Tick(interval); ; {
		select {
		case <-ctx.Done():
			return nil
		case <-ticks:
		}
		latest, err := f.Survey(ctx)
		if err == nil {
			latest.MeasureSince(earlier)
			earlier = latest
		}
		switch {
		case err != nil && !live:
			return err
		case err != nil:
			fmt.Fprint(out, clearScreen+logging.Printable(err.Error()))
		case asJSON:
			return json.NewEncoder(out).Encode(latest)
		case !live:
			return latest.WriteTop(out, math.MaxInt32)
		default:
			// The page goes out in one write, so that the screen does not flicker.
			page := bytes.NewBufferString(clearScreen)
			_ = latest.WriteTop(page, terminalLines(out))
			if _, err := page.WriteTo(screen); err != nil {
				return err
			}
		}
	}
}

// terminalLines returns the height of a terminal, or zero if file is not one.
func terminalLines(file *os.File) int {
	const usual = 24
	_, rows, err := term.GetSize(int(file.Fd()))
	if err != nil {
		return 0
	}
	return cmp.Or(rows, usual)
}
