import { drawChart, spanSeconds } from "./chart.js";
import { bar, bytes, count, duration, element, percent } from "./parts.js";

const pollMillis = 1000;
const patienceMillis = 8000;
const quietKeys = 5; // shown besides the promoted ones
const tones = { ready: "good", up: "good", standalone: "good", joining: "warn", leaving: "warn" };

const byId = (id) => document.getElementById(id);
const sum = (items, figure) => items.reduce((total, item) => total + (figure(item) ?? 0), 0);
const load = (member) => member.traffic?.requests_per_second;
const toneOf = (member) => (member.error ? "bad" : (tones[member.state] ?? "bad"));
const cell = (classes, ...children) => element("td", classes, ...children);
const row = (...cells) => element("tr", "", ...cells);

function note(text, columns) {
  return Object.assign(cell("soft name", text), { colSpan: columns, title: text });
}

let samples = [];

function record({ time, traffic, members }) {
  const seconds = Date.parse(time) / 1000;
  const tierLoad = (hot) => traffic && sum(members.filter((m) => (m.tier === "hot") === hot), load);
  samples = samples.filter((s) => s.time < seconds && s.time >= seconds - spanSeconds);
  samples.push({
    time: seconds,
    main: tierLoad(false),
    hot: tierLoad(true),
    hits: traffic?.hit_ratio,
    p50: traffic?.p50_seconds,
    p99: traffic?.p99_seconds,
    memory: sum(members, (m) => m.bytes),
    lag: Math.max(0, ...members.map((m) => m.lag_seconds)),
  });
}

function drawCharts({ traffic, members, copies }) {
  const now = samples.at(-1);
  const limit = sum(members, (m) => m.limit_bytes);
  const single = (field) => [{ field, tone: "cool" }];
  const tiers = [{ field: "main", tone: "cool", label: "Main tier" }, { field: "hot", tone: "hot", label: "Hot tier" }];
  const quantiles = [{ field: "p99", tone: "cool", label: "p99" }, { field: "p50", tone: "soft", label: "p50" }];
  const charts = {
    requests: {
      figure: count(traffic?.requests_per_second), spell: count, floor: 10,
      series: members.some((m) => m.tier === "hot") ? tiers : single("main"),
    },
    hits: { figure: percent(now.hits), series: single("hits"), spell: percent, top: 1 },
    latency: { figure: duration(now.p99), series: quantiles, spell: duration, floor: 1e-4 },
    memory: { figure: bytes(now.memory), series: single("memory"), spell: bytes, top: limit || 1 },
    lag: { figure: duration(copies ? now.lag : NaN), series: copies ? single("lag") : [], spell: duration, floor: 0.01 },
  };
  for (const [id, chart] of Object.entries(charts)) drawChart(byId(id), samples, chart);
}

function drawKeys({ hot_keys: all }) {
  const keys = all.slice(0, Math.max(quietKeys, all.filter((key) => key.owner).length));
  const most = Math.max(...keys.map((key) => key.reads_per_second));
  const rows = keys.map((key) => row(
    Object.assign(cell("name", key.key), { title: key.key }),
    cell("amount", count(key.reads_per_second)),
    cell("gauge", bar(key.reads_per_second / most, key.owner ? "hot" : "cool")),
    cell("number", bytes(key.bytes_per_second)),
    cell("number", count(key.writes_per_second)),
    cell("soft", key.owner ?? "–"),
    cell("chips soft", ...(key.holders?.map((holder) => element("span", "pill hot", holder)) ?? ["–"]),
      ...(key.pinned ? [element("span", "pill", "pinned")] : [])),
  ));
  byId("keys").replaceChildren(...(rows.length ? rows : [row(note("No key stands out.", 7))]));
}

function drawNodes({ members, copies }) {
  const most = Math.max(...members.map((m) => load(m) ?? 0));
  byId("nodes").replaceChildren(...members.map((m) => {
    const state = m.state === "joining" && !m.error ? `joining, ${percent(m.caught_up)}` : m.state;
    const tier = [m.tier, m.zone].filter((name) => name && name !== "-").join(" · ");
    const named = [cell("name", m.addr), cell(`dot ${toneOf(m)}`, state), cell(m.tier === "hot" ? "hot" : "soft", tier || "–")];
    if (!m.limit_bytes) return row(...named, note(m.error ?? "", 7));
    return row(
      ...named,
      cell("amount", count(load(m))),
      cell("gauge", bar(load(m) / most, m.tier === "hot" ? "hot" : "cool")),
      cell("amount", bytes(m.bytes)),
      cell("gauge", bar(m.bytes / m.limit_bytes, "soft")),
      cell("number", count(m.items)),
      cell("number", percent(m.traffic?.hit_ratio)),
      cell("number", duration(copies ? m.lag_seconds : NaN)),
    );
  }));
}

function setHealth(text, tone) {
  Object.assign(byId("health"), { textContent: text, className: `pill dot ${tone}` });
}

function draw(overview) {
  const { members, router, copies, version } = overview;
  const expected = members.filter((m) => m.state !== "gone");
  const well = expected.filter((m) => toneOf(m) === "good").length;
  const failing = well === 0 || expected.some((m) => toneOf(m) === "bad");
  setHealth(`${well} of ${expected.length} ready`, failing ? "bad" : well < expected.length ? "warn" : "good");
  byId("about").textContent = [router ? "router" : "node", copies && `${copies} copies of each key`, version].filter(Boolean).join(" · ");
  record(overview);
  drawCharts(overview);
  drawKeys(overview);
  drawNodes(overview);
}

async function poll() {
  try {
    // fetch refuses an address that has a login in it, as the page's own may.
    const response = await fetch(new URL("overview", location.origin + location.pathname), { signal: AbortSignal.timeout(patienceMillis) });
    const body = await response.json();
    if (!response.ok) throw new Error(body.error);
    draw(body);
    document.body.className = "";
  } catch (error) {
    setHealth(`No answer: ${error.message}`, "bad");
    document.body.className = "lost";
  }
  setTimeout(poll, pollMillis);
}

poll();
