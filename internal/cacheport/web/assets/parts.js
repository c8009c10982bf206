// Building blocks. Text enters the page only through append, so a key cannot become markup.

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

export const count = orDash((n) => compact.format(Math.round(n)));
export const percent = orDash((n) => `${+(100 * n).toFixed(1)}%`);
export const duration = orDash((seconds) => {
  if (seconds >= 1) return `${+seconds.toPrecision(3)} s`;
  return seconds >= 1e-3 || seconds === 0 ? `${+(1e3 * seconds).toPrecision(3)} ms` : `${Math.round(1e6 * seconds)} µs`;
});
export const bytes = orDash((n) => {
  const power = Math.min(Math.floor(Math.log2(Math.max(n, 1)) / 10), 4);
  return `${+(n / 1024 ** power).toPrecision(3)} ${["B", "KB", "MB", "GB", "TB"][power]}`;
});
