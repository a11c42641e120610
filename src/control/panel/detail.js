// The chosen device: trends, the register table with the master's latest accesses, and all its settings.

import { deviceRoute, get, throttled } from "./api.js";
import { byId, el, setText, show } from "./dom.js";
import { plots } from "./trend.js";
import { Widgets } from "./widgets.js";

const FRESH = 1500;
/** @type {Record<string, string>} */
const TABLES = {
  coil: "Coils",
  discrete_input: "Discrete inputs",
  input_register: "Input registers",
  holding: "Holding registers",
};
const settings = byId("settings", HTMLDetailsElement);

/** @typedef {{ node: HTMLElement, at: number }} Mark */
/** @typedef {{ register: Register, point: Point, raw: Element, value: Element, read: Mark, write: Mark }} Row */

/** @type {Widgets | undefined} */
let w;
/** @type {Row[]} */
let rows = [];

/** @type {(word: number) => string} */
const hex = (word) => word.toString(16).toUpperCase().padStart(4, "0");

/** @type {(widgets: Widgets, registers: Register[]) => void} */
function build(widgets, registers) {
  const body = byId("registers", HTMLElement);
  rows = registers.map((register, index) => {
    const { table, address } = register;
    if (table !== registers[index - 1]?.table)
      body.append(el("tr", {}, el("th", { colspan: "5" }, TABLES[table])));
    const point = widgets.point(register.point);
    const [raw, value] = [el("td"), el("td")];
    const [read, write] = ["read", "write"].map((access) => ({
      node: el("span", { class: `mark ${access}` }),
      at: -Infinity,
    }));
    const place = el("td", {}, `${address} `, el("span", { class: "dim" }, `0x${hex(address)}`));
    const cells = [
      place,
      el("td", { title: point.description }, point.name),
      raw,
      value,
      el("td", {}, read.node, write.node),
    ];
    body.append(el("tr", { "data-register": point.name }, ...cells));
    return { register, point, raw, value, read, write };
  });
}

const loadRegisters = throttled(200, async () => {
  const asked = w;
  if (!asked) return;
  /** @type {Register[]} */
  const registers = await get(`${deviceRoute(asked.device.id)}/registers`);
  if (asked !== w) return;
  if (rows.length === 0) build(asked, registers);
  registers.forEach(({ raw, value }, index) => {
    const row = rows[index];
    setText(
      row.raw,
      raw.length === 1 ? `${raw[0]}` : raw.slice(0, 4).map(hex).join(" ") + (raw.length > 4 ? " …" : ""),
    );
    setText(row.value, show(value, row.point.unit));
  });
});

function fillSettings() {
  const widgets = w;
  const fields = byId("points", HTMLElement);
  if (!widgets || !settings.open || fields.hasChildNodes()) return;
  for (const { name, settable } of widgets.points.values()) if (settable) fields.append(widgets.field(name));
}
settings.ontoggle = fillSettings;

/** @param {Device} device */
export function showDetail(device) {
  w = new Widgets(device);
  rows = [];
  setText(byId("detail-title", HTMLElement), `Registers of ${device.id}`);
  byId("trend", HTMLElement).replaceChildren(...plots(w));
  for (const id of ["registers", "points"]) byId(id, HTMLElement).replaceChildren();
  fillSettings();
  loadRegisters();
}

/** @param {Device} update */
export function noteChange(update) {
  if (update.id !== w?.device.id || !update.points) return;
  w.refresh();
  loadRegisters();
}

/** @param {Entry} entry */
export function noteExchange({
  device,
  bus,
  address,
  access,
  table,
  start = 0,
  count = 0,
  exception,
  reply,
}) {
  const isBroadcast = address === 0 && bus === w?.device.bus && access === "write";
  if (!access || exception || !(isBroadcast || (reply && device === w?.device.id))) return;
  // Function 04 may read the holding registers.
  const mirrored = table === "input_register" && !rows.some((row) => row.register.table === table);
  for (const { register, point, [access]: mark } of rows) {
    const first = (access === "write" && point.write_at) || register.address;
    const covered = first < start + count && first + register.raw.length > start;
    if (covered && register.table === (mirrored ? "holding" : table) && point.access?.includes(access[0]))
      mark.at = performance.now();
  }
}

/** Moves the plots on and ages the marks. */
export function tickDetail() {
  w?.refresh();
  for (const { read, write } of rows) {
    for (const { node, at } of [read, write].filter((mark) => mark.at > 0)) {
      setText(node, node === read.node ? "read" : "written");
      node.classList.toggle("fresh", performance.now() - at < FRESH);
    }
  }
}
