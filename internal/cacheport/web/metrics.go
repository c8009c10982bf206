package web

import (
	"math"
	"net/http"
	"slices"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
)

const metricPrefix = "heatsink_"

// A metric is one stat, or one for each value of a label.
type metric struct {
	name, help string
	stats      string // "STAT", or "LABEL=VALUE:STAT ..."
}

// A name that ends in _total is a counter's. A process has only those that its stats do.
var generalMetrics = []metric{
	{"gets_total", "Keys read.", "result=hit:get_hits result=miss:get_misses"},
	{"sets_total", "Storage commands.", "cmd_set"},
	{"touches_total", "Keys touched.", "result=hit:touch_hits result=miss:touch_misses"},
	{"deletes_total", "Deletes.", "result=hit:delete_hits result=miss:delete_misses"},
	{"increments_total", "Increments.", "result=hit:incr_hits result=miss:incr_misses"},
	{"decrements_total", "Decrements.", "result=hit:decr_hits result=miss:decr_misses"},
	{"cas_total", "Compare-and-swaps.", "result=hit:cas_hits result=miss:cas_misses result=mismatch:cas_badval"},
	{"flushes_total", "Commands to flush all.", "cmd_flush"},
	{"prefix_flushes_total", "Commands to flush a prefix.", "cmd_flush_prefix"},
	{"pending_prefixes", "Flushed prefixes that still count towards the limit.", "pending_prefixes"},
	{"refused_sets_total", "Values that were not stored.", "reason=too_large:store_too_large reason=no_memory:store_no_memory"},
	{"errors_total", "Requests that failed. A router answers a read that failed with a miss.", "answer=error:cmd_errors answer=miss:get_failures"},
	{"merged_increments_total", "Increments that shared another's command to a server.", "incr_merged"},
	{"network_bytes_total", "Traffic on the event loops.", "direction=in:bytes_read direction=out:bytes_written"},
	{"connections", "Clients connected.", "curr_connections"},
	{"connections_limit", "Most clients at once.", "max_connections"},
	{"connections_total", "Clients that came.", "result=accepted:total_connections result=rejected:rejected_connections"},
	{"in_flight_bytes", "Memory that half-received requests and unsent replies hold.", "in_flight_bytes"},
	{"in_flight_limit_bytes", "The budget for those.", "in_flight_limit_bytes"},
	{"in_flight_shortages_total", "Transfers that met a spent budget.", "result=waited:in_flight_waits result=refused:in_flight_refusals " +
		"result=disconnected:stalled_kicks"},
	{"failed_logins_total", "Logins refused on the cache port.", "auth_errors"},
	{"items", "Items, with replicas and hot copies.", "curr_items"},
	{"memory_bytes", "Memory that items take.", "bytes"},
	{"memory_limit_bytes", "The limit on items and index.", "limit_maxbytes"},
	{"evictions_total", "Live items pushed out.", "evictions"},
	{"cluster_nodes", "Live members of both tiers.", "cluster_nodes"},
	{"hot_keys", "Keys that this node has promoted, or that this router knows are hot.", "hot_keys"},
	{"hot_copies", "Copies of hot keys.", "role=placed:hot_copies role=held:hot_copies_held"},
	{"hot_decisions_total", "Decisions about this node's hot keys.", "action=promote:hot_promotions action=demote:hot_demotions " +
		"action=scale_out:hot_scale_outs action=scale_in:hot_scale_ins action=renew:hot_renewals"},
	{"hot_renewal_failures_total", "Copies given up because their holder fell behind.", "hot_renewal_failures"},
	{"hot_reads_total", "Reads of hot keys.", "result=copy:hot_hits result=fallback:hot_fallbacks result=near:hot_near_hits"},
	{"near_cache_bytes", "Values kept in the router.", "near_cache_bytes"},
	{"promises_total", "Promises to fill a key that clients won.", "promises_won"},
	{"promise_waits_total", "Gets that waited for another client's fill.", "promise_waits"},
	{"promise_timeouts_total", "Waits that ran out of time.", "promise_timeouts"},
	{"waiters", "Waits and promises that are open.", "curr_waiters"},
}

// flashMetrics are those of a node that has flash.
var flashMetrics = []metric{
	{"flash_items", "Items whose values are on flash.", "extstore_objects_used"},
	{"flash_bytes", "Space that live values take in the flash files.", "extstore_bytes_used"},
	{"flash_limit_bytes", "The size of the flash files.", "extstore_limit_maxbytes"},
	{"flash_io_bytes_total", "Traffic to and from the flash files.", "direction=read:extstore_bytes_read direction=written:extstore_bytes_written"},
	{"flash_reads_total", "Requests for a value on flash. One misses if the disk fails or is too slow.", "result=hit:hit_from_extstore result=miss:miss_from_extstore"},
	{"flash_evictions_total", "Live items pushed out of the flash files.", "extstore_objects_evicted"},
	{"flash_errors_total", "Faults of the flash files.", "cause=io:extstore_io_errors cause=checksum:badcrc_from_extstore"},
	{"flash_overloads_total", "Reads and writes given up because the disk was behind.", "operation=read:get_aborted_extstore operation=write:extstore_buffer_full"},
}

var clusterMetrics = []metric{
	{"replication_lag_seconds", "Age of the oldest change that a live peer has not acknowledged.", "lag_us"},
	{"replication_caught_up_ratio", "The part of this node's ranges that has its copy.", "caught_up"},
	{"replication_holes_ratio", "The part of this node's ranges in which it knows that it lacks items.", "holes"},
	{"replication_holes_found_total", "Times that this node found that it lacks items which it should have.", "holes_found"},
	{"replication_records_total", "Items and deletes streamed.", "direction=out:records_sent direction=in:records_applied"},
	{"replication_overflows_total", "Times that the log of changes overflowed before a peer had read it.", "backlog_overflows"},
}

// serverMetrics have the label "server", whose values are bounded by the fleet's size.
var serverMetrics = []metric{
	{"backend_requests_total", "Requests for a server.", "requests"},
	{"backend_failures_total", "Requests that a server failed.", "failures"},
	{"backend_timeouts_total", "Times that a server made no progress.", "timeouts"},
	{"backend_missed_writes", "Keys to delete on a server when it returns.", "missed_writes"},
	{"backend_lost_writes_total", "Missed writes that there was no room to keep.", "lost_writes"},
}

func metricsHandler(port *frontend.Frontend) http.Handler {
	const maxScrapes = 4
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{port})
	// Stock dashboards want the standard names, and the prefixed ones have been released.
	for _, prefix := range []string{"", metricPrefix} {
		prometheus.WrapRegistererWithPrefix(prefix, registry).MustRegister(
			collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	}
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes})
}

// A collector reads the stats when it is scraped, so metrics have no counters of their own.
type collector struct{ port *frontend.Frontend }

func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(metrics chan<- prometheus.Metric) {
	out := scrape(metrics)
	general := c.figures("")
	cluster := c.figures("cluster")
	servers := c.figures(stats.GroupBackends)
	isRouter := general["num_servers"] != ""
	if isRouter {
		// These are its servers' figures, which a sum over all targets would count again.
		delete(general, "curr_items")
		delete(general, "bytes")
		delete(general, "limit_maxbytes")
	}
	out.addStats(generalMetrics, general, "", nil)
	out.addStats(flashMetrics, general, "", nil)
	out.addStats(clusterMetrics, cluster, "", nil)
	out.add("build_info", "The running version.", 1, prometheus.Labels{"version": general["heatsink_version"]})
	out.add("ready", "Whether clients should be sent here.", oneIf(c.port.Ready()), nil)
	if gets := general.Number("cmd_get"); gets > 0 {
		out.add("hit_ratio", "Hits over keys read, since the start.", general.Number("get_hits")/gets, nil)
	}
	for _, server := range servers.Subjects("", ":state") {
		labels := prometheus.Labels{"server": strings.ToValidUTF8(server, "?")}
		out.add("backend_up", "Whether a server is being sent requests.", oneIf(servers[server+":state"] == "up"), labels)
		out.addStats(serverMetrics, servers, server+":", labels)
	}
	if members := cluster.Subjects("member:", ":state"); len(members) > 0 {
		for _, state := range []topology.State{topology.Joining, topology.Ready, topology.Leaving, topology.Down, topology.Gone} {
			others := func(member string) bool { return cluster["member:"+member+":state"] != string(state) }
			count := len(slices.DeleteFunc(slices.Clone(members), others))
			out.add("cluster_members", "Members, as this process sees them.", float64(count), prometheus.Labels{"state": string(state)})
		}
	}
	if !isRouter {
		out.add("evicted_age_seconds", "How long the items that are being evicted had gone unused, or NaN.", c.evictedAge(), nil)
	}
	out.add("troubles", "Things that this process knows to be wrong; heatsink status words them.",
		float64(len(c.figures(history.GroupTroubles).Subjects("", ":kind"))), nil)
	out.addLatency(c.port.Latency())
}

func (c collector) evictedAge() float64 {
	if latest := c.port.History.Latest(); latest[history.Evictions] > 0 {
		return latest[history.EvictedAge]
	}
	return math.NaN()
}

func (c collector) figures(group string) stats.Figures {
	list, _ := c.port.Stats(group) // a group that this server does not have comes back empty
	return list.Figures()
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}

type scrape chan<- prometheus.Metric

func (out scrape) add(name, help string, value float64, labels prometheus.Labels) {
	kind := prometheus.GaugeValue
	if strings.HasSuffix(name, "_total") {
		kind = prometheus.CounterValue
	}
	out <- prometheus.MustNewConstMetric(prometheus.NewDesc(metricPrefix+name, help, nil, labels), kind, value)
}

func (out scrape) addStats(metrics []metric, figures stats.Figures, prefix string, labels prometheus.Labels) {
	for _, m := range metrics {
		for _, stat := range strings.Fields(m.stats) {
			labels := labels
			if label, rest, labelled := strings.Cut(stat, "="); labelled {
				var value string
				value, stat, _ = strings.Cut(rest, ":")
				labels = prometheus.Labels{label: value}
			}
			value := figures.Number(prefix + stat)
			if strings.HasSuffix(stat, "_us") {
				value /= 1e6
			}
			if figures[prefix+stat] != "" {
				out.add(m.name, m.help, value, labels)
			}
		}
	}
}

func (out scrape) addLatency(h stats.Histogram) {
	buckets := map[float64]uint64{}
	for i, count := range h.Counts[:stats.LatencyBuckets] {
		buckets[stats.LatencyBound(i).Seconds()] = count
	}
	desc := prometheus.NewDesc(metricPrefix+"request_duration_seconds", "From decoding a batch of requests to its last reply.", nil, nil)
	out <- prometheus.MustNewConstHistogram(desc, h.Counts[stats.LatencyBuckets], h.Sum.Seconds(), buckets)
}
