// The decoded traffic. rbsim filters it, so that a rare entry is found even under full-speed polling.

import { get, throttled } from "./api.js";
import { byId, el, setText } from "./dom.js";
import { busLabel, busNote, hasSeveralBuses, on, run, short } from "./store.js";

const ROWS = 150;
const NO_TRAFFIC = "No traffic yet. Connect your master to a link that the top bar names.";
const list = byId("entries", HTMLElement);
const pause = byId("pause", HTMLButtonElement);
const [text, problems, onlyChosen] = ["text", "problems", "device"].map((name) =>
  byId(`traffic-${name}`, HTMLInputElement),
);

let paused = false;
/** The latest entry seen under the present filter. A new filter gets a new object. */
let cursor = { after: 0 };

/** @type {(entry: Entry) => HTMLElement} */
function source({ device, bus }) {
  if (!device) return el("b", { title: bus }, busLabel(bus));
  return el(
    "span",
    {},
    el("b", { title: device }, short(device)),
    el("span", { class: "dim" }, busNote(device)),
  );
}

/** @type {(entry: Entry) => string} in the order in which they were on the line */
const frames = ({ request, held_reply, reply }) =>
  [request, held_reply && `${held_reply} (held)`, reply].filter(Boolean).join(" → ");

/** @type {(entry: Entry) => HTMLElement} */
const row = (entry) =>
  el(
    "li",
    {
      class: entry.problem ? "problem" : "",
      title: frames(entry),
    },
    el("span", { class: "dim" }, entry.time.toFixed(3)),
    source(entry),
    `${entry.problem ? "⚠ " : ""}${short(entry.text)}`,
  );

/** @type {(entry: Entry) => string} what a row says, with its names in full */
const searchText = ({ device, bus, text }) =>
  (hasSeveralBuses() ? `${device ?? ""} bus ${bus} ${text}` : `${device ?? bus} ${text}`).toLowerCase();

const refreshTraffic = throttled(250, async () => {
  const asked = cursor;
  if (paused && asked.after > 0) return;
  const wanted = text.value.trim().toLowerCase();
  /** @type {Record<string, string>} */
  const query = {
    after: `${asked.after}`,
    limit: `${wanted ? 1000 : ROWS}`,
    problems: `${problems.checked}`,
  };
  if (onlyChosen.checked) query.device = run.chosenId;
  /** @type {{ entries: Entry[], dropped: number, omitted: number, last: number }} */
  const page = await get("journal", query);
  if (asked !== cursor || (paused && asked.after > 0)) return;
  const entries = page.entries.filter((entry) => searchText(entry).includes(wanted));
  const missed = asked.after ? page.dropped + page.omitted : 0;
  if (asked.after === 0) list.replaceChildren();
  asked.after = page.last;
  list.prepend(...entries.slice(-ROWS).reverse().map(row));
  while (list.childElementCount > ROWS) list.lastElementChild?.remove();
  const isFiltered = wanted || problems.checked || onlyChosen.checked;
  let note = "";
  if (paused) note = "Paused.";
  else if (missed) note = `${missed} entries came too fast to be shown.`;
  else if (!list.hasChildNodes()) note = isFiltered ? "No traffic matches the filters." : NO_TRAFFIC;
  setText(byId("traffic-note", HTMLElement), note);
});

function restart() {
  cursor = { after: 0 };
  refreshTraffic();
}

text.oninput = problems.onchange = onlyChosen.onchange = restart;
pause.onclick = () => {
  paused = !paused;
  setText(pause, paused ? "Resume" : "Pause");
  if (paused) setText(byId("traffic-note", HTMLElement), "Paused.");
  refreshTraffic();
};

on("connected", restart);
on("reset", restart);
on("chosen", () => onlyChosen.checked && restart());
on("entry", refreshTraffic);
on("changed", refreshTraffic);
