import { element } from "./parts.js";

export const spanSeconds = 60;

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function roundUp(n) {
  const unit = 10 ** Math.floor(Math.log10(n));
  return unit * [1, 1.5, 2, 3, 4, 5, 7.5, 10].find((step) => step * unit >= n);
}

// runs splits points where a figure is missing, so that a gap is not drawn as a line.
function runs(points) {
  const found = [[]];
  for (const point of points) Number.isFinite(point.y) ? found.at(-1).push(point) : found.push([]);
  return found.filter((run) => run.length > 1);
}

// drawChart fills a card. Each series names a field of the samples. The scale is at least
// `floor`, or is exactly `top`.
export function drawChart(card, samples, { figure, series, spell, floor, top }) {
  const now = samples.at(-1).time;
  top ??= roundUp(Math.max(floor, ...series.flatMap(({ field }) => samples.map((s) => s[field] || 0))));
  const svg = shape("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": "true" });
  for (const { field, tone } of series) {
    const points = samples.map((s) => ({ x: 100 - (100 * (now - s.time)) / spanSeconds, y: 100 - (100 * (s[field] ?? NaN)) / top }));
    for (const run of runs(points)) {
      const line = run.map(({ x, y }) => `${x.toFixed(2)},${y.toFixed(2)}`).join(" ");
      svg.append(
        shape("polygon", { class: `area ${tone}`, points: `${run[0].x},100 ${line} ${run.at(-1).x},100` }),
        shape("polyline", { class: `stroke ${tone}`, points: line }),
      );
    }
  }
  card.replaceChildren(
    card.firstElementChild,
    element("p", "figure", figure),
    element("p", "legend", ...series.filter((s) => s.label).map((s) => element("span", `dot ${s.tone}`, s.label))),
    element("div", "plot", svg, element("span", "scale", spell(top))),
    element("p", "span", element("span", "", "1 min ago"), element("span", "", "now")),
  );
}
