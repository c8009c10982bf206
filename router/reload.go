package router

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/textfile"
	"github.com/heatsink-cache/heatsink/router/internal/lookup"
)

const (
	configPollInterval = time.Second
	resolveInterval    = 30 * time.Second
)

// Reload reads the config file, the passwords and the certificates again. Whatever
// is bad stays as it was, and the log says why.
func (r *Router) Reload() error {
	err := errors.Join(r.credentials.reload(), r.reloadConfig())
	r.logReloadError(err)
	return errors.Join(err, r.port.Reload())
}

func (r *Router) logReloadError(err error) {
	if err != nil {
		r.log.Error("reload failed, so the old settings stay in force", zap.Error(err))
	}
}

// hasReloadableConfig is false of a pipe, as from "-f <(command)", which gives its content only
// once. Reading it again would find it empty, or wait for ever.
func (o *Options) hasReloadableConfig() bool {
	if o.ConfigFile == "" {
		return false
	}
	info, err := os.Stat(o.ConfigFile)
	isPipe := err == nil && info.Mode()&fs.ModeNamedPipe != 0
	return !isPipe
}

func (r *Router) reloadConfig() error {
	if !r.options.hasReloadableConfig() {
		return nil
	}
	r.reloading.Lock()
	defer r.reloading.Unlock()
	text, readErr := textfile.Read(r.options.ConfigFile)
	return r.applyConfigLocked(text, readErr)
}

// reloadIfChanged returns the config file's content, and reloads it unless that has been seen.
// A file that cannot be read counts as empty, so that its error is logged once.
func (r *Router) reloadIfChanged(seen string) string {
	r.reloading.Lock()
	defer r.reloading.Unlock()
	text, readErr := textfile.Read(r.options.ConfigFile)
	if text != seen {
		r.logReloadError(r.applyConfigLocked(text, readErr))
	}
	return text
}

// applyConfigLocked takes the outcome of reading the config file, and puts any new routes in force.
func (r *Router) applyConfigLocked(text string, readErr error) error {
	var s source
	err := readErr
	if err == nil {
		s, err = r.options.parse(r.options.ConfigFile, text)
	}
	r.port.NoteReload("the config", err)
	r.reloads.note(err)
	if err == nil && s.text != r.table.Load().text {
		r.warnIfListenChanged(s)
		r.install(r.lookUp(s, r.table.Load().Addresses))
		r.census.Request()
		r.log.Info("reloaded the config", zap.String("file", r.options.ConfigFile))
	}
	return err
}

// watch follows the config file and the servers' DNS names. It goes by the file's
// content, which works however the file is replaced.
func (r *Router) watch() {
	r.background.Go(func() {
		every(r.ctx, resolveInterval, func() {
			for _, server := range r.table.Load().servers {
				server.Reresolve()
			}
		})
	})
	r.background.Go(func() { every(r.ctx, lookup.Interval, r.followNames) })
	if !r.options.hasReloadableConfig() {
		return
	}
	seen := r.table.Load().text
	every(r.ctx, configPollInterval, func() { seen = r.reloadIfChanged(seen) })
}

func every(ctx context.Context, interval time.Duration, do func()) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			do()
		}
	}
}
