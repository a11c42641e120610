// The findings and expectations so far.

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

export const refreshVerdict = throttled(700, async () => {
  /** @type {Verdict} */
  const { devices, findings, expectations } = await get("verdict");
  const requests = devices.reduce((sum, device) => sum + device.requests, 0);
  const count = findings.length === 1 ? "1 finding" : `${findings.length || "No"} findings`;
  setText(byId("verdict-summary", HTMLElement), `${count} in ${requests} requests.`);
  const json = JSON.stringify([findings, expectations]);
  if (json === listed) return;
  listed = json;
  list.replaceChildren(
    ...expectations
      .slice(0, MAX_ITEMS)
      .map(({ name, outcome, message }) =>
        item(outcome === "failed", `Expectation ${outcome}: ${name}`, message),
      ),
    ...findings
      .slice(0, MAX_ITEMS)
      .map(({ kind, bus, device, count, example, cure, allowed }) =>
        item(
          !allowed,
          `${kind} on ${device ?? bus} (${count}×${allowed ? ", allowed" : ""})`,
          example,
          `Cure: ${cure}`,
        ),
      ),
  );
});
