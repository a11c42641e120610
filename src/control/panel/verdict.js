// The verdict so far, and its count in the top bar.

import { get, throttled } from "./api.js";
import { byId, counted, item, redraw, setText, showTime } from "./dom.js";
import { on, tell } from "./store.js";
import { open } from "./tabs.js";

const MAX_ITEMS = 200;
const tally = byId("tally", HTMLButtonElement);

/** @type {(finding: Finding, prefix: string, isProblem: boolean) => HTMLElement} */
const mistake = ({ kind, bus, device, count, first_at, example, cure, allowed }, prefix, isProblem) =>
  item(
    isProblem,
    `${prefix}${kind} on ${device ?? bus} (${count}×${allowed ? ", allowed" : ""})`,
    `First at ${showTime(first_at)}: ${example}`,
    `Cure: ${cure}`,
  );

const refresh = throttled(500, async () => {
  /** @type {Verdict} */
  const verdict = await get("verdict");
  const { devices, findings, advice, expectations, trial, trials } = verdict;
  tell("verdict", verdict);
  const requests = devices.reduce((sum, device) => sum + device.requests, 0);
  const troubles = trials.filter(({ outcome, allowed }) => outcome === "failed" && !allowed);
  const [failed, unreached] = ["failed", "unreached"].map((outcome) =>
    expectations.filter((expectation) => expectation.outcome === outcome),
  );
  const counting = findings.filter(({ allowed }) => !allowed).length;
  const failures = failed.length + troubles.length + (trial?.problem ? 1 : 0);

  const counts = [requests || counting ? counted(counting, "finding") : "No requests yet"];
  if (failures) counts.push(counted(failures, "failure"));
  if (advice.length) counts.push(`${advice.length} advice`);
  setText(tally, `${counting + failures ? "⚠ " : ""}${counts.join(", ")}`);
  tally.classList.toggle("problem", counting + failures > 0);
  const met = expectations.length - failed.length - unreached.length;
  setText(
    byId("verdict-summary", HTMLElement),
    `${counted(counting, "finding")} in ${counted(requests, "request")}.` +
      (expectations.length ? ` ${met} of ${counted(expectations.length, "expectation")} met so far.` : ""),
  );

  /** @type {(expectation: Expectation) => HTMLElement} */
  const unmet = ({ name, outcome, message }) =>
    item(outcome === "failed", `Expectation ${outcome}: ${name}`, message);
  redraw(
    byId("findings", HTMLElement),
    [findings, advice, failed, unreached, troubles, trial?.problem],
    () => [
      ...(trial?.problem ? [item(true, "The trial gives no pass", trial.problem)] : []),
      ...troubles
        .slice(0, MAX_ITEMS)
        .map(({ kind, device, message }) =>
          item(true, `Failed: ${kind} on ${device}`, ...message.split("\n")),
        ),
      ...failed.slice(0, MAX_ITEMS).map(unmet),
      ...findings.slice(0, MAX_ITEMS).map((finding) => mistake(finding, "", !finding.allowed)),
      ...unreached.slice(0, MAX_ITEMS).map(unmet),
      ...advice.slice(0, MAX_ITEMS).map((finding) => mistake(finding, "Advice: ", false)),
    ],
  );
});

tally.onclick = () => open("verdict");
on("changed", refresh);
