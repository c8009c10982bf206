// Building blocks. Text enters the page only through append, so a key cannot become markup.

export const byId = (id) => document.getElementById(id);
export const sum = (items, figure) => items.reduce((total, item) => total + (figure(item) ?? 0), 0);

export function element(tag, classes, ...children) {
  const made = document.createElement(tag);
  made.className = classes;
  made.append(...children);
  return made;
}

export function bar(fraction, tone) {
  const filled = element("span", tone);
  filled.style.width = `${100 * Math.min(fraction || 0, 1)}%`;
  return element("div", "bar", filled);
}

const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const orDash = (spell) => (n) => (Number.isFinite(n) ? spell(n) : "–");

export const count = orDash((n) => compact.format(n > 0 && n < 1 ? +n.toPrecision(1) : Math.round(n)));
export const percent = orDash((n) => `${+(100 * n).toFixed(1)}%`);
export const duration = orDash((seconds) => {
  if (seconds >= 1) return `${+seconds.toPrecision(3)} s`;
  return seconds >= 1e-3 || seconds === 0 ? `${+(1e3 * seconds).toPrecision(3)} ms` : `${Math.round(1e6 * seconds)} µs`;
});
export const bytes = orDash((n) => {
  const power = Math.min(Math.floor(Math.log2(Math.max(n, 1)) / 10), 4);
  return `${+(n / 1024 ** power).toPrecision(3)} ${["B", "KB", "MB", "GB", "TB"][power]}`;
});

export function span(seconds) {
  if (seconds < 1) return "under 1 s";
  const [unit, name] = [[86400, "days"], [3600, "h"], [60, "min"]].find(([unit]) => seconds >= 2 * unit) ?? [1, "s"];
  return `${Math.round(seconds / unit)} ${name}`;
}

// clock gives the date too, unless the time is within twelve hours.
export function clock(time) {
  const date = new Date(time);
  const day = Date.now() - date > 12 * 3600_000 ? { month: "short", day: "numeric" } : {};
  return date.toLocaleString("en-GB", { ...day, hour: "2-digit", minute: "2-digit", second: "2-digit" });
}
