// Starts and stops a test plan, and shows its warnings, progress and rows.

import { ApiError, change, upload } from "./api.js";
import { ask } from "./dialog.js";
import { byId, capitalized, el, item, redraw, setText, showValue } from "./dom.js";
import { aliasOf, devices, emit, on, short, splitPath } from "./store.js";

const INTRODUCTION =
  "A test plan is a CSV or XLSX table with the columns name, set, expect, within and hold. " +
  "Each row sets inputs, and checks what the master makes of them.";
const WORDS = { passed: "passed", failed: "FAILED", "not-run": "not run" };
const chooser = byId("test-plan-file", HTMLInputElement);
const progress = byId("test-plan-progress", HTMLProgressElement);
const remarks = byId("test-plan-remarks", HTMLElement);
const body = byId("test-plan-rows", HTMLTableSectionElement);
/** @type {TestPlanStatus | null} */
let plan = null;
let isClockManual = false;

/** @type {(row: PlanRow) => string[]} */
const seen = ({ observed }) =>
  Object.entries(observed).map(([path, value]) => {
    const [id, point] = splitPath(path);
    return `${short(id)}.${aliasOf(devices.get(id), point) ?? point} = ${showValue(value)}`;
  });

/** @type {(row: PlanRow) => HTMLElement} */
export function failedRowItem(row) {
  const parts = Object.entries({ Set: row.set, Expected: row.expect, Seen: seen(row).join(", ") });
  const lines = parts.filter(([, text]) => text).map(([title, text]) => `${title}: ${short(text)}`);
  return item(true, `Row ${row.row} failed: ${short(row.name)}`, ...lines, capitalized(short(row.message)));
}

function stateInWords() {
  if (!plan) return INTRODUCTION;
  if (plan.progress && isClockManual) return "Waiting: a test plan needs a clock that runs.";
  if (plan.progress) return `${plan.file}: ${plan.progress}…`;
  return `${plan.file}: ${plan.summary}.`;
}

/** @type {(row: PlanRow) => HTMLElement[]} */
function cells(row) {
  /** @type {(lines: string[]) => HTMLElement[]} */
  const details = (lines) => lines.map((line) => el("p", { class: "dim" }, short(line)));
  const isWaiting = row.outcome === "not-run" && plan?.state !== "over";
  return [
    el("td", {}, String(row.row)),
    el("td", {}, short(row.name), ...details([row.set])),
    el("td", {}, short(row.expect), ...details(seen(row))),
    isWaiting
      ? el("td")
      : el("td", {}, el("b", { class: row.outcome }, WORDS[row.outcome]), ...details([row.message])),
  ];
}

/** @param {PlanRow[]} rows */
function showRows(rows) {
  byId("test-plan-table", HTMLElement).hidden = rows.length === 0;
  const lines = [...body.rows];
  for (const line of lines.slice(rows.length)) line.remove();
  rows.forEach((row, index) =>
    redraw(lines[index] ?? body.appendChild(el("tr")), [row, plan?.state], () => cells(row)),
  );
}

function untouchedItems() {
  const lists = Object.entries({
    "Inputs that no row sets": plan?.untouched_inputs ?? [],
    "Outputs that no row checks": plan?.untouched_outputs ?? [],
  });
  return lists
    .filter(([, paths]) => paths.length > 0)
    .map(([title, paths]) => item(false, title, paths.map(short).join(", ")));
}

/** @type {(reason: string) => void} It stays on the page, since the user needs it while mending the file. */
const showRefusal = (reason) => remarks.replaceChildren(item(true, "The plan was not started", reason));

async function startPlan() {
  const file = chooser.files?.[0];
  if (!file) return showRefusal("Choose its file first.");
  // A browser refuses to read a file that has been saved again since it was chosen.
  const bytes = await file.arrayBuffer().catch(() => null);
  if (!bytes) {
    chooser.value = "";
    return showRefusal(`${file.name} has changed or moved. Choose it again.`);
  }
  const loss =
    "You will lose the rows of the last plan, and its failures will no longer count in the verdict.";
  if (plan && !(await ask("Start a new test plan?", "Start plan", el("p", {}, loss)))) return;
  try {
    const { warnings } = await upload("test-plan", { name: file.name }, bytes);
    remarks.replaceChildren(...(warnings.length ? [item(false, "Warnings", ...warnings)] : []));
  } catch (failure) {
    showRefusal(failure instanceof ApiError ? failure.message : "rbsim did not answer.");
  }
}

async function stopPlan() {
  const loss =
    "A stopped plan cannot be continued, and does not pass. Its results so far are kept. " +
    "If rbsim was started with --test-plan, the run ends too.";
  if (await ask("Stop the test plan?", "Stop plan", el("p", {}, loss))) await change("DELETE", "test-plan");
}

byId("test-plan-form", HTMLFormElement).onsubmit = async (event) => {
  event.preventDefault();
  await (plan?.state === "running" ? stopPlan() : startPlan());
  emit("changed", []);
};

on("connected", () => remarks.replaceChildren());
on("reset", () => remarks.replaceChildren());
on("clock", (mode) => (isClockManual = mode === "manual"));
on("verdict", ({ test_plan: rows, test_plan_status }) => {
  plan = test_plan_status;
  const isRunning = plan?.state === "running";
  const done = rows.filter(({ outcome }) => outcome !== "not-run").length;
  chooser.hidden = isRunning;
  progress.hidden = !isRunning;
  if (done) progress.value = done / rows.length;
  else progress.removeAttribute("value");
  setText(byId("test-plan-button", HTMLElement), isRunning ? "Stop plan" : "Start plan");
  setText(byId("tab-test-plan", HTMLElement), isRunning ? `Test plan (${done}/${rows.length})` : "Test plan");
  setText(byId("test-plan-state", HTMLElement), short(stateInWords()));
  showRows(rows);
  redraw(byId("test-plan-untouched", HTMLElement), plan, untouchedItems);
});
