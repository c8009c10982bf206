// The problems, the tables and the timeline.
import { bar, byId, bytes, clock, count, duration, element, percent, span } from "./parts.js";

// A key that is not promoted fills its bar only at this many reads a second, so that a quiet one looks quiet.
const busyReads = 1000;
const quietKeys = 5; // shown besides the promoted ones
const stateTones = { ready: "good", up: "good", standalone: "good", joining: "warn", leaving: "warn" };
const eventTones = { death: "bad", loss: "bad", return: "good", repair: "warn", flush: "warn", promotion: "hot" };
const flashProblems = ["flash_fault", "slow_flash"];

const toneOfProblem = ({ severity }) => (severity === "critical" ? "bad" : "warn");
const load = (member) => member.traffic?.requests_per_second;
const cell = (classes, ...children) => element("td", classes, ...children);
const row = (...cells) => element("tr", "", ...cells);

export const toneOf = (member) => (member.error ? "bad" : (stateTones[member.state] ?? "bad"));

// update leaves a list alone unless it has changed, so that its text can be selected and copied.
function update(id, items) {
  const list = byId(id);
  const isSame = items.length === list.children.length && items.every((item, i) => item.isEqualNode(list.children[i]));
  if (!isSame) list.replaceChildren(...items);
}

export function drawProblems({ problems, time }) {
  update("problems", problems.map((problem) => {
    const { text, action, since } = problem;
    const seconds = (Date.parse(time) - Date.parse(since)) / 1000;
    const age = seconds < 120 ? "" : ` (${span(seconds)})`;
    return element("li", toneOfProblem(problem),
      element("strong", "", text), " ", element("span", "", `Since ${clock(since)}${age}. ${action}`));
  }));
}

export function drawEvents({ events }) {
  update("events", events.map(({ time, kind, text, count: repeats }) => element("li", "",
    element("time", "soft", clock(time)),
    element("span", `dot ${eventTones[kind] ?? "soft"}`),
    element("span", "", repeats > 1 ? `${text} (${repeats} times)` : text))));
}

export function drawKeys({ hot_keys: all }) {
  const keys = all.slice(0, Math.max(quietKeys, all.filter((key) => key.owner).length));
  const most = Math.max(busyReads, ...keys.map((key) => key.reads_per_second));
  const rows = keys.map((key) => row(
    Object.assign(cell("name", key.key), { title: key.owner ? `${key.key}, owned by ${key.owner}` : key.key }),
    cell("amount", count(key.reads_per_second)),
    cell("gauge roomy", bar(key.reads_per_second / most, key.owner ? "hot" : "cool")),
    cell("number roomy", bytes(key.bytes_per_second)),
    cell("number roomy", count(key.writes_per_second)),
    cell("chips soft", ...(key.holders?.map((holder) => element("span", "pill hot", holder)) ?? ["–"]),
      ...(key.pinned ? [element("span", "pill", "pinned")] : [])),
  ));
  update("keys", rows.length ? rows : [row(Object.assign(cell("soft", "No key stands out."), { colSpan: 6 }))]);
}

// flashCells say how full a node's flash is. A phone has room only for a percentage.
function flashCells({ flash, addr }, problems) {
  if (!flash) return [cell("amount flash", "–"), cell("roomy flash")];
  const fullness = flash.bytes / flash.limit_bytes;
  const problem = problems.find(({ kind, subject }) => subject === addr && flashProblems.includes(kind));
  const tone = problem ? toneOfProblem(problem) : "";
  return [
    cell(`amount flash ${tone}`,
      element("span", "roomy", `${bytes(flash.bytes)} of ${bytes(flash.limit_bytes)}`),
      element("span", "cramped", percent(fullness))),
    cell("gauge roomy flash", bar(fullness, tone || "soft")),
  ];
}

export function drawNodes({ members, copies, problems }) {
  const most = Math.max(...members.map((m) => load(m) ?? 0));
  const troubledFirst = members.toSorted((a, b) => (toneOf(a) === "good") - (toneOf(b) === "good"));
  update("nodes", troubledFirst.map((m) => {
    const state = m.state === "joining" && m.caught_up > 0 ? `joining, ${percent(m.caught_up)}` : m.state;
    const tier = [m.tier, m.zone].filter((name) => name && name !== "-").join(" · ");
    const own = (figure) => (m.limit_bytes ? figure : NaN);
    return row(
      Object.assign(cell("name", m.addr), { title: m.addr }),
      cell(`dot ${toneOf(m)}`, m.error ? "no answer" : state),
      cell(`roomy ${m.tier === "hot" ? "hot" : "soft"}`, tier || "–"),
      cell("amount", count(load(m))),
      cell("gauge roomy", bar(load(m) / most, m.tier === "hot" ? "hot" : "cool")),
      cell("amount", bytes(own(m.bytes))),
      cell("gauge roomy", bar(m.bytes / m.limit_bytes, "soft")),
      ...flashCells(m, problems),
      cell("number roomy", count(own(m.items))),
      cell("number roomy", percent(m.traffic?.hit_ratio)),
      cell("number roomy", count(m.traffic?.evictions_per_second)),
      cell("number roomy", duration(own(copies ? m.lag_seconds : NaN))),
    );
  }));
}
