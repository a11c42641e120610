// Adds, lists and removes faults.

import { change, get, throttled } from "./api.js";
import { byId, el, setText } from "./dom.js";

const KINDS = [
  "silence",
  "drop-reply",
  "delay",
  "late-reply",
  "bad-crc",
  "corrupt",
  "truncate",
  "split",
  "noise",
  "wrong-address",
  "exception",
  "eeprom-failure",
  "disconnect",
];
const form = byId("fault-form", HTMLFormElement);
const list = byId("fault-list", HTMLElement);
const [kind, scope] = form.querySelectorAll("select");

/** @type {object[]} what each option of `scope` stands for */
let scopes = [];
/** @type {Map<number, HTMLElement>} rows stay in place, so that a focused button keeps its focus */
const rows = new Map();

/** @type {(id: number) => HTMLElement} */
function newRow(id) {
  const remove = el("button", { "aria-label": `Remove fault ${id}` }, "Remove");
  remove.onclick = () => change("DELETE", `faults/${id}`).then(refreshFaults);
  const row = list.appendChild(el("li", { class: "row spread" }, el("span"), remove));
  rows.set(id, row);
  return row;
}

export const refreshFaults = throttled(300, async () => {
  /** @type {Fault[]} */
  const faults = await get("faults");
  for (const [id, row] of rows) {
    if (faults.every((fault) => fault.id !== id) && rows.delete(id)) row.remove();
  }
  for (const { id, kind, bus, device, fired, ...rest } of faults) {
    const terms = Object.entries(rest)
      .map(([key, value]) => `, ${key} ${value}`)
      .join("");
    setText(
      (rows.get(id) ?? newRow(id)).children[0],
      `${kind} on ${device ?? `all of ${bus}`}${terms}; struck ${fired}×`,
    );
  }
});

function showKindFields() {
  for (const label of form.querySelectorAll("label")) {
    label.hidden = label.dataset.kinds?.split(" ").includes(kind.value) === false;
  }
}

kind.append(...KINDS.map((name) => el("option", {}, name)));
kind.onchange = showKindFields;
showKindFields();

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const given = [...form.querySelectorAll("input")].filter(
    (input) => input.value && !input.closest("[hidden]"),
  );
  const terms = Object.fromEntries(given.map(({ name, value }) => [name, value]));
  change("POST", "faults", { kind: kind.value, ...scopes[scope.selectedIndex], ...terms }).then(
    refreshFaults,
  );
});

/**
 * @param {Device} chosen
 * @param {Bus[]} buses
 */
export function showFaults(chosen, buses) {
  scopes = [{ device: chosen.id }, ...buses.map(({ name }) => ({ bus: name }))];
  scope.replaceChildren(
    ...[chosen.id, ...buses.map(({ name }) => `all of ${name}`)].map((label) => el("option", {}, label)),
  );
}
