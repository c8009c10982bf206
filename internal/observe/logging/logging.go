// Package logging sets up the process's log, and escapes bytes from clients so that they
// cannot forge a log line or control a terminal.
package logging

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

// Verbosity is the level of logging, as in memcached: 1 adds connection errors, and 2 adds
// every command. The verbosity command changes it at run time.
type Verbosity struct{ atomic.Int32 }

// Enabled implements zapcore.LevelEnabler.
func (v *Verbosity) Enabled(level zapcore.Level) bool {
	return level >= zapcore.InfoLevel || v.Load() > 0
}

// New returns a logger in the format "text" or "json".
func New(w io.Writer, format string, verbosity *Verbosity) (*zap.Logger, error) {
	config := zap.NewProductionEncoderConfig()
	config.EncodeTime = zapcore.ISO8601TimeEncoder
	config.EncodeDuration = zapcore.StringDurationEncoder
	var encoder zapcore.Encoder
	switch format {
	case "json":
		encoder = zapcore.NewJSONEncoder(config)
	case "text":
		config.EncodeLevel = zapcore.CapitalLevelEncoder
		config.ConsoleSeparator = " "
		encoder = zapcore.NewConsoleEncoder(config)
	default:
		return nil, fmt.Errorf("log format %q is neither text nor json", format)
	}
	core := zapcore.NewCore(encoder, zapcore.Lock(zapcore.AddSync(w)), verbosity)
	// A client can cause some messages at will. Repeats are sampled, so that it cannot
	// fill the disk with them.
	const perSecond, thenOneIn = 100, 1000
	return zap.New(zapcore.NewSamplerWithOptions(core, time.Second, perSecond, thenOneIn)), nil
}

// Printable returns data in printable ASCII, with Go's escapes for the rest.
func Printable[T ~string | ~[]byte](data T) string {
	quoted := strconv.QuoteToASCII(string(data))
	return quoted[1 : len(quoted)-1]
}

// Text is Printable for a message that may have been through it already. It leaves printable ASCII as it is.
func Text(text string) string {
	if strings.ContainsFunc(text, func(c rune) bool { return c < ' ' || c > '~' }) {
		return Printable(text)
	}
	return text
}
