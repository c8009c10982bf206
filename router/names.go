package router

import (
	"context"
	"errors"
	"maps"
	"slices"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/router/internal/config"
	"github.com/heatsink-cache/heatsink/router/internal/lookup"
)

// failedLookupLingers outlasts the time between two lookups, so that the trouble ends by itself
// only when a reload has dropped the name.
const failedLookupLingers = 3 * lookup.Interval

// lookUpOnce gives s the addresses that its DNS names have now, and fails if any lookup does.
func (o *Options) lookUpOnce(s source) (source, error) {
	found, errs := lookup.RefreshAll(context.Background(), o.resolver, s.Names, nil)
	err := errors.Join(errs...)
	if err == nil {
		s.Config, err = s.WithAddresses(found)
	}
	return s, err
}

// lookUp gives s the addresses that its DNS names have now. A name that gets none keeps those that
// it has in last. If nothing has changed, s keeps its Config.
func (r *Router) lookUp(s source, last config.Addresses) source {
	found, errs := lookup.RefreshAll(r.ctx, r.options.resolver, s.Names, last)
	if r.ctx.Err() != nil {
		found, errs = last, nil // The lookups were cut short by the shutdown, which is no trouble.
	}
	var unusable error
	if !maps.EqualFunc(found, s.Addresses, slices.Equal) {
		next, err := s.WithAddresses(found)
		if err == nil {
			s.Config = next
		}
		unusable = err
	}
	for i, err := range errs {
		r.noteLookup(s.Names[i], errors.Join(err, unusable))
	}
	return s
}

// noteLookup shows a failure to the operator for as long as it lasts, and logs it once.
func (r *Router) noteLookup(name string, err error) {
	troubles := &r.port.History.Troubles
	if err == nil {
		troubles.Clear(history.FailedLookup, name)
		return
	}
	if troubles.RaiseFor(failedLookupLingers, history.Trouble{Kind: history.FailedLookup, Subject: name, Detail: err.Error()}) {
		r.log.Warn("cannot follow a DNS name, so its servers may be out of date", zap.String("name", name), zap.Error(err))
	}
}

// followNames puts new routes in force if the addresses of a DNS name have changed.
func (r *Router) followNames() {
	r.reloading.Lock()
	defer r.reloading.Unlock()
	before := r.table.Load().source
	s := r.lookUp(before, before.Addresses)
	if s.Config == before.Config {
		return
	}
	s.Warnings = nil // They were logged when the config was loaded.
	r.install(s)
	r.census.Request()
	for _, name := range s.Names {
		if addresses := s.Addresses[name]; !slices.Equal(addresses, before.Addresses[name]) {
			r.log.Info("a DNS name has other addresses", zap.String("name", name), zap.Stringers("addresses", addresses))
		}
	}
}
