// Starts and stops a trial, and shows its progress and table.

import { change } from "./api.js";
import { byId, counted, el, item, redraw, setOptions, setText } from "./dom.js";
import { devices, on, tell } from "./store.js";

/** Without `lost-write`, which needs the master to be restarted. */
const TROUBLES = [
  "silence",
  "busy",
  "corrupt",
  "wrong-address",
  "noise",
  "truncate",
  "late-reply",
  "power-dip",
  "outage",
  "sensor-fault",
  "disconnect",
];
const [kinds, targets] = [byId("trial-kinds", HTMLSelectElement), byId("trial-devices", HTMLSelectElement)];
const progress = byId("trial-progress", HTMLProgressElement);
let isRunning = false;
let isClockManual = false;

/** @type {(verdict: Verdict) => string} */
function stateInWords({ trial, trials }) {
  if (!trial) return "A trial disturbs the outputs and cuts the power.";
  if (trial.notice) return `⚠ ${trial.notice}`;
  if (trial.state === "learning")
    return isClockManual ? "Waiting: a trial needs a clock that runs." : "Watching the undisturbed master…";
  if (trial.state === "running") return `${trials.length} of ${trial.cases} done. ${trial.current ?? ""}`;
  const failed = trials.filter(({ outcome }) => outcome === "failed").length;
  return `${trial.passed ? "Passed" : "No pass"}: ${failed} of ${counted(trials.length, "case")} failed.`;
}

/** @type {(results: TrialResult[]) => HTMLElement[]} */
function table(results) {
  const ids = [...new Set(results.map(({ device }) => device))];
  const rows = [...new Set(results.map(({ kind }) => kind))].map((kind) => {
    const cells = results
      .filter((result) => result.kind === kind)
      .map(({ outcome, allowed, message }) => {
        const word = outcome !== "failed" ? outcome : allowed ? "allowed" : "FAILED";
        return el("td", { class: word.toLowerCase(), title: message }, word);
      });
    return el("tr", {}, el("th", {}, kind), ...cells);
  });
  return ids.length ? [el("tr", {}, ...["Trouble", ...ids].map((head) => el("th", {}, head))), ...rows] : [];
}

/** @type {(verdict: Verdict) => HTMLElement[]} */
function notes({ trial, trials }) {
  const failed = trials.filter(({ outcome }) => outcome === "failed");
  const skipped = trials.filter(({ outcome }) => outcome === "skipped");
  const reasons = [...new Set(skipped.map(({ message }) => message))].map((reason) => {
    const troubles = new Set(skipped.filter(({ message }) => message === reason).map(({ kind }) => kind));
    return item(false, `Skipped: ${[...troubles].join(", ")}`, reason);
  });
  return [
    ...(trial?.problem ? [item(true, "No pass", trial.problem)] : []),
    ...failed.map(({ kind, device, message, allowed }) =>
      item(!allowed, `${kind} on ${device}`, ...message.split("\n")),
    ),
    ...reasons,
    ...(trial?.remarks ?? []).map((remark) => item(false, "Note", remark)),
  ];
}

kinds.append(...TROUBLES.map((name) => el("option", {}, name)));
byId("trial-form", HTMLFormElement).onsubmit = async (event) => {
  event.preventDefault();
  const terms = { kinds: kinds.value || null, devices: targets.value || null };
  await (isRunning ? change("DELETE", "trial") : change("POST", "trial", terms));
  tell("changed", []);
};

on("begun", () =>
  setOptions(targets, [
    ["A few of each model", ""],
    ["All devices", "all"],
    ...[...devices.keys()].map((id) => [id]),
  ]),
);
on("clock", (mode) => (isClockManual = mode === "manual"));
on("verdict", (verdict) => {
  const { trial, trials } = verdict;
  isRunning = trial !== null && trial.state !== "over";
  kinds.hidden = targets.hidden = isRunning;
  progress.hidden = !isRunning;
  if (trial?.cases) progress.value = trials.length / trial.cases;
  else progress.removeAttribute("value");
  setText(byId("trial-button", HTMLElement), isRunning ? "Stop trial" : "Start trial");
  setText(
    byId("tab-trial", HTMLElement),
    isRunning ? `Trial (${trials.length}/${trial?.cases || "…"})` : "Trial",
  );
  setText(byId("trial-state", HTMLElement), stateInWords(verdict));
  redraw(byId("trial-table", HTMLElement), trials, () => table(trials));
  redraw(byId("trial-notes", HTMLElement), [trials, trial?.problem, trial?.remarks], () => notes(verdict));
});
