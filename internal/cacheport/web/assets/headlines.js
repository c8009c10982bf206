// The cards at the top: what clients get now, and how that has gone.
import { Chart } from "./chart.js";
import { byId, bytes, count, duration, percent, span, sum } from "./parts.js";

const one = (of, tone = "cool") => [{ of, tone }];
const evictedAge = ({ evicted_age_seconds: age } = {}) => (age == null ? "" : `last used ${span(age)} ago`);

const charts = {
  requests: new Chart(byId("requests"), {
    spell: count, floor: 10,
    series: [
      { of: (p) => p.requests_per_second, tone: "cool", label: "in all" },
      { of: (p) => p.hot_reads_per_second || null, tone: "hot", label: "from hot copies" },
    ],
  }),
  hits: new Chart(byId("hits"), { series: one((p) => p.hit_ratio), spell: percent, floor: 1 }),
  errors: new Chart(byId("errors"), { series: one((p) => p.errors_per_second, "bad"), spell: count, floor: 10 }),
  latency: new Chart(byId("latency"), {
    spell: duration, floor: 1e-4,
    series: [{ of: (p) => p.p99_seconds, tone: "cool", label: "p99" }, { of: (p) => p.p50_seconds, tone: "soft", label: "p50" }],
  }),
  evictions: new Chart(byId("evictions"), { series: one((p) => p.evictions_per_second, "warn"), spell: count, floor: 10, remark: evictedAge }),
  memory: new Chart(byId("memory"), { series: one((p) => p.bytes), spell: bytes, floor: 1 }),
  connections: new Chart(byId("connections"), { series: one((p) => p.connections), spell: count, floor: 10 }),
  lag: new Chart(byId("lag"), { series: one((p) => p.lag_seconds), spell: duration, floor: 0.01 }),
  flash: new Chart(byId("flash"), { series: one((p) => p.flash_bytes ?? 0), spell: bytes, floor: 1 }),
  flashHits: new Chart(byId("flash-hits"), { series: one((p) => p.flash?.hit_share), spell: percent, floor: 1 }),
  flashTraffic: new Chart(byId("flash-traffic"), {
    spell: bytes, floor: 1000,
    series: [
      { of: (p) => p.flash?.read_bytes_per_second, tone: "cool", label: "read" },
      { of: (p) => p.flash?.written_bytes_per_second, tone: "soft", label: "written" },
    ],
  }),
  flashMisses: new Chart(byId("flash-misses"), { series: one((p) => p.flash?.misses_per_second, "bad"), spell: count, floor: 10 }),
};

const memoryLimit = (members) => sum(members, (m) => m.limit_bytes);
const flashLimit = (members) => sum(members, (m) => m.flash?.limit_bytes);

export function drawHeadlines({ traffic, connections, members, copies }) {
  const errors = traffic?.errors_per_second;
  const limit = memoryLimit(members);
  charts.requests.setHeadline(count(traffic?.requests_per_second));
  charts.hits.setHeadline(percent(traffic?.hit_ratio));
  charts.errors.setHeadline(count(errors), errors ? `${percent(errors / traffic.requests_per_second)} of requests` : "", errors ? "bad" : "");
  const isTimed = traffic?.p99_seconds > 0;
  charts.latency.setHeadline(duration(isTimed ? traffic.p99_seconds : NaN), isTimed ? `p50 ${duration(traffic.p50_seconds)}` : "");
  charts.evictions.setHeadline(count(traffic?.evictions_per_second), evictedAge(traffic));
  charts.memory.setHeadline(bytes(sum(members, (m) => m.bytes)), limit ? `of ${bytes(limit)}` : "");
  charts.connections.setHeadline(count(connections));
  charts.lag.setHeadline(duration(copies ? Math.max(0, ...members.map((m) => m.lag_seconds)) : NaN));
}

// drawFlash also decides whether the page has its cards and columns for flash.
export function drawFlash({ traffic, members }) {
  document.querySelector("main").classList.toggle("has-flash", members.some((m) => m.flash));
  const flash = traffic?.flash;
  charts.flash.setHeadline(bytes(sum(members, (m) => m.flash?.bytes)), `of ${bytes(flashLimit(members))}`);
  charts.flashHits.setHeadline(percent(flash?.hit_share));
  charts.flashTraffic.setHeadline(bytes(flash?.read_bytes_per_second), flash ? `read, ${bytes(flash.written_bytes_per_second)} written` : "");
  charts.flashMisses.setHeadline(count(flash?.misses_per_second), "", flash?.misses_per_second ? "bad" : "");
}

export function drawHistory(history, { events, members }) {
  const marked = events.filter(({ kind }) => ["death", "flush", "loss", "reload"].includes(kind));
  const limits = { memory: memoryLimit(members), flash: flashLimit(members) };
  for (const [name, chart] of Object.entries(charts)) chart.draw(history, marked, limits[name]);
}
