package web

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// A terminal is a shell with job control, on a pseudo-terminal of its own.
type terminal struct {
	t        *testing.T
	keyboard *os.File

	mu    sync.Mutex
	shown []byte
}

func openTerminal(t *testing.T) *terminal {
	t.Helper()
	keyboard, err := os.OpenFile("/dev/ptmx", os.O_RDWR|syscall.O_NOCTTY, 0)
	testrig.Must(t, err)
	testrig.Must(t, unix.IoctlSetPointerInt(int(keyboard.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(int(keyboard.Fd()), unix.TIOCGPTN)
	testrig.Must(t, err)
	device, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|syscall.O_NOCTTY, 0)
	testrig.Must(t, err)
	defer device.Close()

	shell := exec.Command("bash", "--norc", "-i")
	shell.Env = append(os.Environ(), "HEATSINK="+testrig.PlainBinary(t), "HISTFILE=")
	shell.Stdin, shell.Stdout, shell.Stderr = device, device, device
	shell.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true}
	testrig.Must(t, shell.Start())
	term := &terminal{t: t, keyboard: keyboard}
	go func() { _, _ = io.Copy(term, keyboard) }() // it ends with the shell's jobs
	t.Cleanup(func() {
		_ = shell.Process.Signal(syscall.SIGHUP) // which the shell passes on to its jobs
		_ = shell.Wait()
		_ = keyboard.Close()
	})
	return term
}

func (term *terminal) Write(text []byte) (int, error) {
	term.mu.Lock()
	defer term.mu.Unlock()
	term.shown = append(term.shown, text...)
	return len(text), nil
}

func (term *terminal) press(keys, thenShows string) {
	term.t.Helper()
	_, err := term.keyboard.WriteString(keys)
	testrig.Must(term.t, err)
	testrig.WaitFor(term.t, fmt.Sprintf("the terminal to show %q after %q", thenShows, keys), func() bool {
		term.mu.Lock()
		defer term.mu.Unlock()
		return strings.Contains(string(term.shown), thenShows)
	})
}

func TestQQuitsTopAndRestoresTheTerminal(t *testing.T) {
	node, term := testrig.StartNode(t), openTerminal(t)
	term.press(`"$HEATSINK" top `+node.Addr+`; echo "ended with $?"; stty -a | grep -c -- -icanon`+"\n", "No problems.\r\n")
	term.press("q", "ended with 0\r\n0\r\n")
}

func TestTheDemoRunsInTheBackgroundOfATerminal(t *testing.T) {
	term, port, httpPort := openTerminal(t), testrig.FreePort(t), testrig.FreePort(t)
	term.press(fmt.Sprintf(`"$HEATSINK" demo --manual -p %d --http-port %d &`+"\n", port, httpPort), "Ctrl-C to stop")
	router := testrig.Dial(t, "tcp", proc.Loopback(port))
	gets := router.Counter("cmd_get")
	term.press("echo typed at the $((1 + 1))nd prompt\n", "typed at the 2nd prompt")
	testrig.WaitFor(t, "the demo's traffic to go on", func() bool { return router.Counter("cmd_get") > gets+1000 })
	term.press("jobs\n", "Running")
	term.press("fg\n", "--http-port")
	term.press("help\n", "The commands are")
}
