// The verdict so far, and its count in the top bar.

import { get, throttled } from "./api.js";
import { byId, counted, cureLine, item, redraw, setText, showTime } from "./dom.js";
import { busLabel, deviceLabel, emit, on, short } from "./store.js";
import { jumpTo } from "./tabs.js";
import { failedRowItem } from "./test-plan.js";
import { causeItem } from "./trial.js";

const MAX_ITEMS = 200;
const countButton = byId("tally", HTMLButtonElement);
let hasEnded = false;

/** @type {(finding: Finding, prefix: string, isProblem: boolean) => HTMLElement} */
const findingItem = ({ kind, bus, device, count, first_at, example, cure, allowed }, prefix, isProblem) =>
  item(
    isProblem,
    `${prefix}${kind} on ${device ? deviceLabel(device) : busLabel(bus)}, ${count}×${allowed ? ", allowed" : ""}`,
    `First at ${showTime(first_at)}: ${short(example)}`,
    cureLine(cure),
  );

/**
 * What has ended without all its results. That is a failure only if the master is the cause.
 * @type {(verdict: Verdict) => { title: string, reason: string, isFailure: boolean }[]}
 */
function unfinished({ internal_error, survey, test_plan, test_plan_status: plan, trial }) {
  const parts = [];
  if (internal_error)
    parts.push({ title: "No verdict: rbsim itself has failed", reason: internal_error, isFailure: false });
  if (plan?.summary && test_plan.some(({ outcome }) => outcome === "not-run"))
    parts.push({ title: "The test plan gives no pass", reason: plan.summary, isFailure: !plan.interrupted });
  if (survey?.problem)
    parts.push({
      title: "The survey has ended early",
      reason: survey.problem,
      isFailure: !survey.interrupted,
    });
  if (trial?.problem)
    parts.push({ title: "The trial gives no pass", reason: trial.problem, isFailure: !trial.interrupted });
  return parts;
}

/** @param {Verdict} verdict */
function show(verdict) {
  const { devices, findings, advice, expectations, internal_error, test_plan, trial, trials } = verdict;
  emit("verdict", verdict);
  const requests = devices.reduce((sum, device) => sum + device.requests, 0);
  const troubles = trials.filter(({ outcome, allowed }) => outcome === "failed" && !allowed);
  const [failed, unreached] = ["failed", "unreached"].map((outcome) =>
    expectations.filter((expectation) => expectation.outcome === outcome),
  );
  const findingCount = findings.filter(({ allowed }) => !allowed).length;
  const failedRows = test_plan.filter(({ outcome }) => outcome === "failed");
  const endings = unfinished(verdict);
  const failedEndings = endings.filter(({ isFailure }) => isFailure);
  const failures = failed.length + failedRows.length + troubles.length + failedEndings.length;
  const hasProblem = findingCount + failures > 0 || internal_error !== null;

  const counts = [requests || findingCount ? counted(findingCount, "finding") : "No requests yet"];
  if (failures) counts.push(counted(failures, "failure"));
  if (advice.length) counts.push(`${counted(advice.length, "piece")} of advice`);
  if (endings.length && !hasProblem) counts.push("no verdict");
  // An error of rbsim's own may have caused any of the counts.
  const tally = internal_error === null ? counts.join(", ") : "No verdict: rbsim has failed";
  setText(countButton, `${hasProblem ? "⚠ " : ""}${tally}`);
  countButton.classList.toggle("problem", hasProblem);
  const passedRows = test_plan.filter(({ outcome }) => outcome === "passed");
  const met = expectations.length - failed.length - unreached.length;
  setText(
    byId("verdict-summary", HTMLElement),
    `${counted(findingCount, "finding")} in ${counted(requests, "request")}.` +
      (expectations.length ? ` ${met} of ${counted(expectations.length, "expectation")} met so far.` : "") +
      (test_plan.length ? ` ${passedRows.length} of ${counted(test_plan.length, "row")} passed.` : ""),
  );

  /** @type {(expectation: Expectation) => HTMLElement} */
  const expectationItem = ({ name, outcome, message }) =>
    item(outcome === "failed", `Expectation ${outcome}: ${short(name)}`, short(message));
  redraw(
    byId("findings", HTMLElement),
    [findings, advice, failed, unreached, failedRows, troubles, endings],
    () => [
      ...endings.map(({ title, reason }) => item(true, title, short(reason))),
      ...failedRows.slice(0, MAX_ITEMS).map(failedRowItem),
      ...(trial?.causes ?? []).filter(({ allowed }) => !allowed).map(causeItem),
      ...failed.slice(0, MAX_ITEMS).map(expectationItem),
      ...findings.slice(0, MAX_ITEMS).map((finding) => findingItem(finding, "", !finding.allowed)),
      ...unreached.slice(0, MAX_ITEMS).map(expectationItem),
      ...advice.slice(0, MAX_ITEMS).map((finding) => findingItem(finding, "Advice: ", false)),
    ],
  );
}

const refresh = throttled(500, async () => {
  /** @type {Verdict} */
  const verdict = await get("verdict");
  if (!hasEnded) show(verdict);
});

countButton.onclick = () => jumpTo("verdict");
on("connected", () => (hasEnded = false));
on("ended", (verdict) => {
  hasEnded = true;
  show(verdict);
});
on("changed", refresh);
