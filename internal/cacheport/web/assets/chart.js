import { clock, element } from "./parts.js";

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

// runs splits points where a step or its figure is missing, so that a gap is not drawn as a line.
// A point alone is stretched over its step, so that it shows.
function runs(points, stepWidth) {
  const found = [];
  for (const point of points.filter(({ y }) => Number.isFinite(y))) {
    const last = found.at(-1)?.at(-1);
    if (last && point.x - last.x < 2.5 * stepWidth) found.at(-1).push(point);
    else found.push([{ ...point, x: point.x - stepWidth }, point]);
  }
  return found;
}

// A Chart is a card with a headline figure, and its history below.
export class Chart {
  #figure = element("span", "figure");
  #aside = element("span", "aside");
  #svg = shape("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": "true" });
  #scale = element("span", "scale");
  #from = element("span", "");
  #cursor = element("span", "cursor");
  #tip = element("div", "tip");
  #plot = element("div", "plot", this.#svg, this.#scale, this.#cursor, this.#tip);
  #pointerAt = null; // how far along the plot the pointer is, from 0 to 100
  #points = [];

  // Each of series has a function that takes its value from a point. The scale is at least floor.
  constructor(card, { series, spell, floor, remark }) {
    Object.assign(this, { series, spell, floor, remark });
    card.append(element("p", "headline", this.#figure, this.#aside), this.#plot, element("p", "span", this.#from, element("span", "", "now")));
    for (const type of ["pointermove", "pointerdown"]) {
      this.#plot.addEventListener(type, (event) => {
        const { left, width } = this.#plot.getBoundingClientRect();
        this.#point((100 * (event.clientX - left)) / width);
      });
    }
    // A finger leaves as it lifts, before its owner has read the values.
    this.#plot.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && this.#point(null));
    this.#point(null);
  }

  setHeadline(figure, aside = "", tone = "") {
    Object.assign(this.#figure, { textContent: figure, className: `figure ${tone}` });
    this.#aside.textContent = aside;
  }

  // draw marks the times of events too. top, if it is given, is the scale.
  draw(history, events, top) {
    const along = (time) => 100 - (Date.parse(history.end) - Date.parse(time)) / (10 * history.span_seconds);
    const stepWidth = (100 * history.step_seconds) / history.span_seconds;
    const highest = Math.max(...this.series.flatMap(({ of }) => history.points.map((point) => of(point) || 0)));
    top = Math.max(top || roundUp(Math.max(this.floor, highest)), highest);
    this.#points = history.points.map((point) => ({ x: along(point.end), point }));

    const shapes = events.map((event) => along(event.time)).filter((x) => x >= 0)
      .map((x) => shape("line", { class: "mark", x1: x, x2: x, y1: 0, y2: 100 }));
    for (const { of, tone } of this.series) {
      const points = this.#points.map(({ x, point }) => ({ x, y: 100 - (100 * (of(point) ?? NaN)) / top }));
      for (const run of runs(points, stepWidth)) {
        const line = run.map(({ x, y }) => `${x.toFixed(2)},${y.toFixed(2)}`).join(" ");
        shapes.push(
          shape("polygon", { class: `area ${tone}`, points: `${run[0].x},100 ${line} ${run.at(-1).x},100` }),
          shape("polyline", { class: `stroke ${tone}`, points: line }),
        );
      }
    }
    this.#svg.replaceChildren(...shapes);
    this.#scale.textContent = this.spell(top);
    this.#from.textContent = `${history.span_seconds / 60} min ago`;
    this.#point(this.#pointerAt);
  }

  // point shows the values that are nearest to a place on the plot, or with null hides them.
  #point(at) {
    this.#pointerAt = at;
    const distance = ({ x }) => Math.abs(x - at);
    const nearest = at === null ? undefined : this.#points.toSorted((a, b) => distance(a) - distance(b))[0];
    this.#tip.hidden = this.#cursor.hidden = !nearest;
    if (!nearest) return;
    const { x, point } = nearest;
    this.#cursor.style.left = `${x}%`;
    this.#tip.classList.toggle("left", x > 50);
    const values = this.series.filter(({ of }, i) => i === 0 || of(point) != null)
      .map(({ of, tone, label }) => element("p", `dot ${tone}`, `${this.spell(of(point))} ${label ?? ""}`));
    this.#tip.replaceChildren(element("p", "soft", clock(point.end)), ...values, element("p", "soft", this.remark?.(point) ?? ""));
  }
}
