package router

import (
	"cmp"
	"time"

	"github.com/heatsink-cache/heatsink/internal/observe/stats"
)

// shownOptions returns the settings that any client may see, under mcrouter's names. They are picked
// one by one, so that no password, key or path to one can get in with a new option.
func (r *Router) shownOptions(s *source) (list stats.List) {
	o, m := &r.options, &r.options.Mcrouter
	milliseconds := func(name string, d time.Duration) { list.Int(name, int(d.Milliseconds())) }
	onOff := func(name string, on bool) { list.Text(name, map[bool]string{false: "0", true: "1"}[on]) }

	list.Int("num_proxies", len(r.workers))
	if m.KeepAlive.Enable {
		list.Int("keepalive_cnt", m.KeepAlive.Count)
		list.Int("keepalive_interval_s", int(m.KeepAlive.Interval.Seconds()))
		list.Int("keepalive_idle_s", int(m.KeepAlive.Idle.Seconds()))
	}
	list.Text("config_file", o.ConfigFile)
	if s.Description != nil {
		route, _ := s.Description.Params["default-route"].(string)
		list.Text("default_route", route)
	}
	onOff("send_invalid_route_to_default", m.SendInvalidRouteToDefault)
	onOff("enable_flush_cmd", o.AllowFlush)
	if m.FirstProbePause > 0 {
		milliseconds("probe_delay_initial_ms", m.FirstProbePause)
	}
	if m.MaxProbePause > 0 {
		milliseconds("probe_delay_max_ms", m.MaxProbePause)
	}
	list.Int("failures_until_tko", r.backends.TimeoutsUntilDown)
	milliseconds("server_timeout_ms", cmp.Or(o.Timeout, s.defaultTimeout()))
	milliseconds("cross_region_timeout_ms", m.CrossRegionTimeout)
	milliseconds("cross_cluster_timeout_ms", m.CrossClusterTimeout)
	milliseconds("within_cluster_timeout_ms", m.WithinClusterTimeout)
	list.Int("max_conns", r.port.Config().MaxConns)
	list.Int("tcp_listen_backlog", r.port.Config().Backlog)
	return list
}

// defaultTimeout is for the servers whose timeout neither the routes nor the options give.
func (s *source) defaultTimeout() time.Duration {
	if s.text != "" {
		return defaultConfigTimeout
	}
	return defaultTimeout
}
