// Starts and stops a trial, and shows its progress and table.

import { change, get } from "./api.js";
import { ask } from "./dialog.js";
import { byId, capitalized, cureLine, el, item, redraw, setOptions, setText } from "./dom.js";
import { deviceLabel, deviceOptions, on, emit, short } from "./store.js";

const INTRODUCTION =
  "A trial causes one trouble after another, and checks that the master recovers from each. " +
  "It disturbs the devices' outputs and cuts their power.";
const RESTARTS_COMMAND = " It restarts the master, which rbsim has started.";
const SURVIVED =
  "The master kept running, but nothing showed what it made of the values. For a real pass, start rbsim " +
  "with --trial, and give it the master as its COMMAND or the master's log with --trial-watch.";
const [kinds, targets] = [byId("trial-kinds", HTMLSelectElement), byId("trial-devices", HTMLSelectElement)];
const progress = byId("trial-progress", HTMLProgressElement);
let isRunning = false;
let hasResults = false;
let isClockManual = false;
let hasCommand = false;

/** @type {(verdict: Verdict) => string} */
function stateInWords({ trial }) {
  if (!trial) return INTRODUCTION + (hasCommand ? RESTARTS_COMMAND : "");
  if (trial.notice) return `⚠ ${trial.notice}`;
  if (trial.state === "learning" && isClockManual) return "Waiting: a trial needs a clock that runs.";
  if (trial.hint) return `⚠ ${capitalized(trial.hint)}`;
  if (trial.progress) return `${capitalized(trial.progress)}…`;
  if (trial.problem) return `No pass, for the reason below. ${capitalized(trial.summary)}.`;
  if (trial.only_survived) return `Unchecked: ${trial.summary}.`;
  return `${trial.passed ? "Passed" : "No pass"}: ${trial.summary}.`;
}

/** @type {(result: TrialResult) => string} */
function word({ outcome, allowed, values_checked }) {
  if (outcome === "failed") return allowed ? "allowed" : "FAILED";
  return outcome === "passed" && !values_checked ? "survived" : outcome;
}

/** @type {(trace: TrialTrace) => string} */
function traceInWords({ point, label, gain, offset }) {
  const added = offset ? ` ${offset < 0 ? "-" : "+"} ${Math.abs(offset)}` : "";
  return `${short(point)} × ${gain}${added} to ${short(label)}`;
}

/** @type {(results: TrialResult[]) => HTMLElement[]} */
function table(results) {
  const ids = [...new Set(results.map(({ device }) => device))];
  const rows = [...new Set(results.map(({ kind }) => kind))].map((kind) => {
    const cells = results
      .filter((result) => result.kind === kind)
      .map((result) => el("td", { class: word(result).toLowerCase(), title: result.message }, word(result)));
    return el("tr", {}, el("th", {}, kind), ...cells);
  });
  const heads = ids.map((id) => el("th", { class: "device", title: id }, deviceLabel(id)));
  return ids.length ? [el("tr", {}, el("th", {}, "Trouble"), ...heads), ...rows] : [];
}

/** @type {(cause: Cause) => HTMLElement} */
export function causeItem({ summary, allowed, cases, example, instructions }) {
  const title = `${allowed ? "Allowed" : "Failed"}: ${summary}`;
  // The instructions hold flags to copy, so their ids stay whole.
  const [cure, ...others] = instructions;
  return item(
    !allowed,
    short(title),
    cureLine(cure.replace(/^cure: /, "")),
    `in: ${short(cases)}`,
    `example: ${short(example)}`,
    ...others,
  );
}

/** @type {(verdict: Verdict) => HTMLElement[]} */
function notes({ trial, trials, traces }) {
  const skipped = trials.filter(({ outcome }) => outcome === "skipped");
  const reasons = [...new Set(skipped.map(({ message }) => message))].map((reason) => {
    const cases = skipped.filter(({ message }) => message === reason);
    const troubles = [...new Set(cases.map(({ kind }) => kind))].join(", ");
    const ids = [...new Set(cases.map(({ device }) => deviceLabel(device)))].join(", ");
    return item(false, `Skipped: ${troubles} on ${ids}`, short(reason));
  });
  return [
    ...(trial?.problem ? [item(true, "No pass", short(trial.problem))] : []),
    ...(trial?.causes ?? []).map(causeItem),
    ...(trials.some((result) => word(result) === "survived") ? [item(false, "Survived", SURVIVED)] : []),
    ...(traces.length ? [item(false, "Where the inputs come out", ...traces.map(traceInWords))] : []),
    ...reasons,
    ...(trial?.remarks ?? []).map((remark) => item(false, "Note", short(remark))),
    ...(trial?.unchecked.length ? [item(false, "Not checked", ...trial.unchecked)] : []),
  ];
}

async function listTroubles() {
  /** @type {{ troubles: { kind: string, needs_command: boolean }[], has_command: boolean }} */
  const { troubles, has_command } = await get("troubles");
  hasCommand = has_command;
  const offered = troubles.filter(({ needs_command }) => hasCommand || !needs_command);
  setOptions(kinds, [
    ["The usual troubles", ""],
    ["All troubles", "all"],
    ...offered.map(({ kind }) => [kind]),
  ]);
}

async function startTrial() {
  const loss =
    "You will lose the results of the last trial, and its failures will no longer count in the verdict.";
  if (hasResults && !(await ask("Start a new trial?", "Start trial", el("p", {}, loss)))) return;
  await change("POST", "trial", { kinds: kinds.value || null, devices: targets.value || null });
}

async function stopTrial() {
  const loss =
    "A stopped trial cannot be continued, and does not pass. Its results so far are kept. " +
    "If rbsim was started with --trial, the run ends too.";
  if (await ask("Stop the trial?", "Stop trial", el("p", {}, loss))) await change("DELETE", "trial");
}

byId("trial-form", HTMLFormElement).onsubmit = async (event) => {
  event.preventDefault();
  await (isRunning ? stopTrial() : startTrial());
  emit("changed", []);
};

on("connected", listTroubles);
on("connected", () =>
  setOptions(targets, [["A few devices of each model", ""], ["All devices", "all"], ...deviceOptions()]),
);
on("clock", (mode) => (isClockManual = mode === "manual"));
on("verdict", (verdict) => {
  const { trial, trials } = verdict;
  isRunning = trial !== null && trial.state !== "over";
  hasResults = trial !== null;
  kinds.hidden = targets.hidden = isRunning;
  progress.hidden = !isRunning;
  if (trial?.planned) progress.value = trial.tried / trial.planned;
  else progress.removeAttribute("value");
  setText(byId("trial-button", HTMLElement), isRunning ? "Stop trial" : "Start trial");
  setText(
    byId("tab-trial", HTMLElement),
    isRunning ? `Trial (${trial?.tried}/${trial?.planned || "…"})` : "Trial",
  );
  setText(byId("trial-state", HTMLElement), short(stateInWords(verdict)));
  redraw(byId("trial-table", HTMLElement), trials, () => table(trials));
  redraw(
    byId("trial-notes", HTMLElement),
    [trials, verdict.traces, trial?.problem, trial?.remarks, trial?.state],
    () => notes(verdict),
  );
});
