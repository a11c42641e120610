// The top bar: the connection, the links, the clock and the reset.

import { changeUnqueued, get, throttled, url } from "./api.js";
import { ask } from "./dialog.js";
import { byId, el, redraw, setText, showTime, normalizeNumber } from "./dom.js";
import { now, on, run, short } from "./store.js";

const LINKS = { port: "port", tcp: "Modbus TCP", rtu_tcp: "RTU over TCP", rfc2217: "RFC 2217" };
const advance = byId("advance", HTMLFormElement);
/** @type {Verdict | undefined} */
let verdict;

/** @param {string} problem empty while all is well */
export function showStatus(problem) {
  setText(byId("status", HTMLElement), problem ? `✕ ${problem}` : "● Live");
  document.body.classList.toggle("gone", Boolean(problem));
  // The rest can still be read and scrolled.
  for (const part of document.querySelectorAll("[data-needs-rbsim]"))
    part.toggleAttribute("inert", Boolean(problem));
  // The answer could reach another rbsim than the one that the question was about.
  if (problem) byId("question", HTMLDialogElement).close();
}

/** @type {(bus: Bus) => HTMLElement} */
function busLine(bus) {
  const links = Object.entries(LINKS).filter(([key]) => bus[key]);
  return el(
    "p",
    {},
    el("b", { title: bus.name }, short(bus.name)),
    ` at ${bus.line}`,
    ...links.map(([key, label]) => `, ${label} ${bus[key]}`),
  );
}

export async function loadBuses() {
  run.buses = await get("buses");
}

const showBuses = () => redraw(byId("links", HTMLElement), run.buses, () => run.buses.map(busLine));

/** @type {(name: string, status?: { state: string } | null) => string[]} */
function lossOf(name, status) {
  if (!status) return [];
  return [status.state === "over" ? `The results of the ${name}` : `The ${name} that is running`];
}

function askToReset() {
  const losses = [
    `The verdict so far: ${byId("tally", HTMLElement).textContent}`,
    ...lossOf("survey", verdict?.survey),
    ...lossOf("test plan", verdict?.test_plan_status),
    ...lossOf("trial", verdict?.trial),
    "The traffic and the plotted history",
    "Values, forces and faults that were set since the start",
  ];
  return ask(
    "Reset the run?",
    "Reset",
    el("p", {}, "The devices and the scenario start again at time 0. You will lose:"),
    el("ul", {}, ...losses.map((loss) => el("li", {}, loss))),
  );
}

on("verdict", (latest) => (verdict = latest));
on("connected", showBuses);
on(
  "changed",
  throttled(2000, () => loadBuses().then(showBuses)),
);
on("clock", (mode) => setText(byId("clock-mode", HTMLElement), `(${mode})`));
on("tick", () => setText(byId("time", HTMLElement), showTime(now())));

// These two bypass the queue: a long advance must not hold up other changes, and a reset must be able to end it.
advance.addEventListener("submit", (event) => {
  event.preventDefault();
  changeUnqueued("POST", "clock/advance", { by: normalizeNumber(String(new FormData(advance).get("by"))) });
});
byId("reset", HTMLButtonElement).onclick = async () => {
  if (await askToReset()) changeUnqueued("POST", "reset");
};
byId("save", HTMLAnchorElement).href = url("profile");
