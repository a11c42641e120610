// Adds, lists and removes faults.

import { change, deviceRoute, get, throttled } from "./api.js";
import { byId, counted, el, setOptions, setText, normalizeNumber } from "./dom.js";
import { busLabel, deviceLabel, deviceOptions, devices, emit, hasSeveralBuses, on, run } from "./store.js";

/** @type {Record<string, string>} each kind with its effect */
const KINDS = {
  silence: "The request is lost.",
  "drop-reply": "The request is carried out, but not answered.",
  delay: "The reply is late.",
  "late-reply": "The reply is held until the next request, and sent just before the reply to that one.",
  "bad-crc": "The reply's CRC is wrong.",
  corrupt: "The reply has other data, and so a wrong CRC.",
  truncate: "The reply is cut off.",
  split: "The reply is sent in two parts, with a pause between them.",
  noise: "Random bytes come before the reply.",
  "wrong-address": "The reply comes from another address.",
  exception: "The request is refused with an exception.",
  "eeprom-failure": "A write to the EEPROM gets exception 04.",
  disconnect: "The request is lost, and its network connection is closed. A serial link is not affected.",
};
/** The digit of a table, and then the number of a register, which counts from 1. */
const REFERENCE = /^[0134](?!0+$)\d{4,5}$/;
const form = byId("fault-form", HTMLFormElement);
const list = byId("fault-list", HTMLElement);
const [kind, scope] = form.querySelectorAll("select");

/** @type {Map<number, HTMLElement>} rows stay in place, so that a focused button keeps its focus */
const rows = new Map();

/** @type {(bus: string) => string} */
const wholeBus = (bus) => (hasSeveralBuses() ? `all of ${busLabel(bus)}` : "the whole bus");

/** @type {(key: string, value: unknown) => string} */
function optionInWords(key, value) {
  if (key === "count") return `${counted(Number(value), "time")} left`;
  if (key === "duration") return `ends in ${value}`;
  return `${key} ${Array.isArray(value) ? [...new Set(value)].join("-") : value}`;
}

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
      .map(([key, value]) => `, ${optionInWords(key, value)}`)
      .join("");
    setText(
      (rows.get(id) ?? newRow(id)).children[0],
      `${kind} on ${device ? deviceLabel(device) : wholeBus(bus)}${options}; applied ${counted(fired, "time")}`,
    );
  }
});

function showKindFields() {
  setText(byId("fault-effect", HTMLElement), KINDS[kind.value]);
  for (const label of form.querySelectorAll("label")) {
    label.hidden = label.dataset.kinds?.split(" ").includes(kind.value) === false;
  }
}

kind.append(...Object.keys(KINDS).map((name) => el("option", {}, name)));
kind.onchange = showKindFields;
showKindFields();

/**
 * Some maps, such as SunSpec's, do have wire addresses like 40002. Only for the others is that a reference.
 * @type {(text: string, scope: { bus?: string, device?: string }) => Promise<string>}
 */
async function toWireAddresses(text, scope) {
  const ends = text.split("-").map((end) => end.trim());
  if (!ends.every((end) => REFERENCE.test(end))) return text;
  const targets = [...devices.values()].filter(({ id, bus }) => id === scope.device || bus === scope.bus);
  const oneOfEachMap = new Map(targets.map(({ file, model, id }) => [file ?? model, id]));
  for (const id of text.trim().startsWith("0") ? [] : oneOfEachMap.values()) {
    for (const end of ends) {
      /** @type {{ total: number }} */
      const { total } = await get(`${deviceRoute(id)}/points`, {
        search: `0x${Number(end).toString(16)}`,
        limit: "0",
      });
      if (total > 0) return text;
    }
  }
  return ends.map((end) => Number(end.slice(1)) - 1).join("-");
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const given = [...form.querySelectorAll("input")].filter(
    (input) => input.value && !input.closest("[hidden]"),
  );
  const options = Object.fromEntries(
    given.map(({ name, value }) => [name, name === "registers" ? value : normalizeNumber(value)]),
  );
  const fault = { kind: kind.value, ...JSON.parse(scope.value), ...options };
  if (fault.registers) fault.registers = await toWireAddresses(fault.registers, fault);
  change("POST", "faults", fault).then(refreshFaults);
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
