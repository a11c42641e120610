// Adds, lists and removes faults.

import { change, get, throttled } from "./api.js";
import { byId, el, setOptions, setText, normalizeNumber } from "./dom.js";
import { busLabel, deviceLabel, deviceOptions, emit, hasSeveralBuses, on, run } from "./store.js";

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

/** @type {Map<number, HTMLElement>} rows stay in place, so that a focused button keeps its focus */
const rows = new Map();

/** @type {(bus: string) => string} */
const wholeBus = (bus) => (hasSeveralBuses() ? `all of ${busLabel(bus)}` : "the whole bus");

/** @type {(id: number) => HTMLElement} */
function newRow(id) {
  const remove = el("button", { "aria-label": `Remove fault ${id}` }, "Remove");
  remove.onclick = () => change("DELETE", `faults/${id}`).then(refreshFaults);
  const row = list.appendChild(el("li", { class: "row spread" }, el("span"), remove));
  rows.set(id, row);
  return row;
}

const refreshFaults = throttled(300, async () => {
  /** @type {Fault[]} */
  const faults = await get("faults");
  /** @param {Fault[]} list */
  const summarize = (list) => JSON.stringify(list.map(({ kind, bus, device }) => [kind, bus, device]));
  const hasChanged = summarize(faults) !== summarize(run.faults);
  run.faults = faults;
  if (hasChanged) emit("faults", undefined);
  setText(byId("tab-faults", HTMLElement), faults.length ? `Faults (${faults.length})` : "Faults");
  for (const [id, row] of rows) {
    if (faults.every((fault) => fault.id !== id) && rows.delete(id)) row.remove();
  }
  for (const { id, kind, bus, device, fired, ...rest } of faults) {
    const options = Object.entries(rest)
      .map(([key, value]) => `, ${key} ${value}`)
      .join("");
    setText(
      (rows.get(id) ?? newRow(id)).children[0],
      `${kind} on ${device ? deviceLabel(device) : wholeBus(bus)}${options}; struck ${fired}×`,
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
  const options = Object.fromEntries(
    given.map(({ name, value }) => [name, name === "registers" ? value : normalizeNumber(value)]),
  );
  change("POST", "faults", { kind: kind.value, ...JSON.parse(scope.value), ...options }).then(refreshFaults);
});

const selectChosenDevice = () => (scope.value = JSON.stringify({ device: run.chosenId }));

on("connected", () => {
  setOptions(scope, [
    ...run.buses.map(({ name }) => [wholeBus(name), JSON.stringify({ bus: name }), name]),
    ...deviceOptions((device) => JSON.stringify({ device })),
  ]);
  selectChosenDevice();
});
on("chosen", selectChosenDevice);
on("changed", refreshFaults);
