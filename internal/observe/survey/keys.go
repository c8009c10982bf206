package survey

import (
	"bytes"
	"io"
	"os"

	"golang.org/x/term"
)

// quitKeys are q, and Ctrl-C and Ctrl-D, which a raw terminal passes on like any others.
const quitKeys = "qQ\x03\x04"

// watchKeys calls quit when one of quitKeys is pressed. It does nothing unless in is a terminal.
// The screen must then be written through the writer that it returns, until restore.
func watchKeys(in *os.File, out io.Writer, quit func()) (screen io.Writer, restore func()) {
	before, err := term.MakeRaw(int(in.Fd()))
	if err != nil {
		return out, func() {}
	}
	go func() { // a read cannot be interrupted, so this may last as long as the process
		keys := make([]byte, 16)
		for {
			n, err := in.Read(keys)
			if err != nil || bytes.ContainsAny(keys[:n], quitKeys) {
				quit()
				return
			}
		}
	}()
	return rawScreen{out}, func() { _ = term.Restore(int(in.Fd()), before) } // a failure means that the terminal has gone
}

// A rawScreen adds the carriage returns that a raw terminal does not.
type rawScreen struct{ io.Writer }

func (s rawScreen) Write(text []byte) (int, error) {
	_, err := s.Writer.Write(bytes.ReplaceAll(text, []byte("\n"), []byte("\r\n")))
	return len(text), err
}
