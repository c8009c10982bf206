import { drawFlash, drawHeadlines, drawHistory } from "./headlines.js";
import { drawEvents, drawKeys, drawNodes, drawProblems, toneOf } from "./lists.js";
import { byId } from "./parts.js";

const pollMillis = 1000;
const patienceMillis = 8000;
const spanButtons = [...document.querySelectorAll("nav button")];

let overview;
let chosenSpan;

async function ask(path) {
  // fetch refuses an address that has a login in it, as the page's own may.
  const response = await fetch(new URL(path, location.origin + location.pathname), { signal: AbortSignal.timeout(patienceMillis) });
  const body = await response.json();
  if (!response.ok) throw new Error(body.error);
  return body;
}

function setHealth(text, tone) {
  Object.assign(byId("health"), { textContent: text, className: `pill dot ${tone}` });
}

function drawHeader({ members, problems, router, copies, version }) {
  const expected = members.filter((m) => m.state !== "gone");
  const well = expected.filter((m) => toneOf(m) === "good").length;
  const tone = problems.some((p) => p.severity === "critical") ? "bad" : problems.length || well < expected.length ? "warn" : "good";
  setHealth(`${well} of ${expected.length} ready${problems.length ? "" : ", no problems"}`, tone);
  byId("about").textContent = [router ? "router" : "node", copies && `${copies} copies of each key`, version].filter(Boolean).join(" · ");
  byId("measured").textContent = router ? "At this router" : copies ? "At the nodes that answer" : "At this node";
}

// Until the visitor chooses, the page shows all the history that there is.
async function showHistory() {
  const isYoung = Date.parse(overview.time) - Date.parse(overview.started) < 5 * 60_000;
  const span = chosenSpan ?? (isYoung ? "5m" : "1h");
  for (const button of spanButtons) button.ariaPressed = button.value === span;
  drawHistory(await ask(`history?span=${span}`), overview);
}

async function poll() {
  try {
    overview = await ask("overview");
    for (const draw of [drawHeader, drawProblems, drawHeadlines, drawFlash, drawNodes, drawKeys, drawEvents]) draw(overview);
    await showHistory();
    document.body.className = "";
  } catch (error) {
    setHealth(`No answer: ${error.message}`, "bad");
    document.body.className = "lost";
  }
  setTimeout(poll, pollMillis);
}

for (const button of spanButtons) {
  button.addEventListener("click", () => {
    chosenSpan = button.value;
    showHistory().catch(() => {}); // The next poll reports the failure.
  });
}
poll();
