// The findings, advice, expectations and failed troubles so far.

import { get, throttled } from "./api.js";
import { byId, el, setText } from "./dom.js";

const MAX_ITEMS = 200;
const list = byId("findings", HTMLElement);
let listed = "";

/** @type {(isProblem: boolean, title: string, ...lines: string[]) => HTMLElement} */
const item = (isProblem, title, ...lines) =>
  el(
    "li",
    {},
    el("b", { class: isProblem ? "problem" : "" }, `${isProblem ? "⚠ " : ""}${title}`),
    ...lines.map((line) => el("p", {}, line)),
  );

/** @type {(finding: Finding, prefix: string, isProblem: boolean) => HTMLElement} */
const mistake = ({ kind, bus, device, count, example, cure, allowed }, prefix, isProblem) =>
  item(
    isProblem,
    `${prefix}${kind} on ${device ?? bus} (${count}×${allowed ? ", allowed" : ""})`,
    example,
    `Cure: ${cure}`,
  );

export const refreshVerdict = throttled(700, async () => {
  /** @type {Verdict} */
  const { devices, findings, advice, expectations, trial, trials } = await get("verdict");
  const failed = trials.filter(({ outcome }) => outcome === "failed");
  const requests = devices.reduce((sum, device) => sum + device.requests, 0);
  const count = findings.length === 1 ? "1 finding" : `${findings.length || "No"} findings`;
  setText(
    byId("verdict-summary", HTMLElement),
    `${count} in ${requests} requests.${trial ? ` The trial is ${trial.state}: ${failed.length} of ${trials.length} cases failed.` : ""}`,
  );
  const json = JSON.stringify([findings, advice, expectations, failed, trial?.problem]);
  if (json === listed) return;
  listed = json;
  list.replaceChildren(
    ...(trial?.problem ? [item(true, "The trial gives no pass", trial.problem)] : []),
    ...failed
      .slice(0, MAX_ITEMS)
      .map(({ kind, device, message, allowed }) =>
        item(!allowed, `Failed: ${kind} on ${device}`, ...message.split("\n")),
      ),
    ...expectations
      .slice(0, MAX_ITEMS)
      .map(({ name, outcome, message }) =>
        item(outcome === "failed", `Expectation ${outcome}: ${name}`, message),
      ),
    ...findings.slice(0, MAX_ITEMS).map((finding) => mistake(finding, "", !finding.allowed)),
    ...advice.slice(0, MAX_ITEMS).map((finding) => mistake(finding, "Advice: ", false)),
  );
});
