// The verdict so far, and its count in the top bar.

import { get, throttled } from "./api.js";
import { byId, counted, cureLine, item, redraw, setText, showTime } from "./dom.js";
import { busLabel, deviceLabel, emit, on, short } from "./store.js";
import { jumpTo } from "./tabs.js";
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

/** @param {Verdict} verdict */
function show(verdict) {
  const { devices, findings, advice, expectations, trial, trials } = verdict;
  emit("verdict", verdict);
  const requests = devices.reduce((sum, device) => sum + device.requests, 0);
  const troubles = trials.filter(({ outcome, allowed }) => outcome === "failed" && !allowed);
  const [failed, unreached] = ["failed", "unreached"].map((outcome) =>
    expectations.filter((expectation) => expectation.outcome === outcome),
  );
  const findingCount = findings.filter(({ allowed }) => !allowed).length;
  const failures = failed.length + troubles.length + (trial?.problem ? 1 : 0);

  const counts = [requests || findingCount ? counted(findingCount, "finding") : "No requests yet"];
  if (failures) counts.push(counted(failures, "failure"));
  if (advice.length) counts.push(`${counted(advice.length, "piece")} of advice`);
  setText(countButton, `${findingCount + failures ? "⚠ " : ""}${counts.join(", ")}`);
  countButton.classList.toggle("problem", findingCount + failures > 0);
  const met = expectations.length - failed.length - unreached.length;
  setText(
    byId("verdict-summary", HTMLElement),
    `${counted(findingCount, "finding")} in ${counted(requests, "request")}.` +
      (expectations.length ? ` ${met} of ${counted(expectations.length, "expectation")} met so far.` : ""),
  );

  /** @type {(expectation: Expectation) => HTMLElement} */
  const expectationItem = ({ name, outcome, message }) =>
    item(outcome === "failed", `Expectation ${outcome}: ${short(name)}`, short(message));
  redraw(
    byId("findings", HTMLElement),
    [findings, advice, failed, unreached, troubles, trial?.problem],
    () => [
      ...(trial?.problem ? [item(true, "The trial gives no pass", short(trial.problem))] : []),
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
