// The chosen device's points, a page at a time, with what the master last did to each.

import { change, deviceRoute, get, throttled } from "./api.js";
import { byId, counted, el, setOptions, setText } from "./dom.js";
import { isPlotted, togglePlot } from "./plot.js";
import {
  choose,
  chosen,
  deviceOptions,
  hasSeveralBuses,
  mapOf,
  on,
  run,
  unitOf,
  withAlias,
} from "./store.js";
import { isOpen } from "./tabs.js";
import { Widgets } from "./widgets.js";

const PAGE_SIZE = 200;
/** How many milliseconds a row stays highlighted after the master has read or written it. */
const HIGHLIGHT_TIME = 1500;
/** @type {Record<string, string>} */
const TABLES = {
  coil: "Coils",
  discrete_input: "Discrete inputs",
  input_register: "Input registers",
  holding: "Holding registers",
  null: "Inputs, outputs and options without a register",
};
const picker = byId("table-device", HTMLSelectElement);
const search = byId("table-search", HTMLInputElement);
const previous = byId("previous", HTMLButtonElement);
const next = byId("next", HTMLButtonElement);

/** @typedef {{ node: HTMLElement, at: number }} Mark */
/** @typedef {{ register: Register, node: HTMLElement, raw: Element, read: Mark, write: Mark }} Row */

/** The search and page to show. Each change makes a new object, so that an outdated reply can be recognised. */
let currentView = { search: "", skip: 0 };
/** @type {{ view: object, widgets: Widgets, rows: Row[], hasInputRegisters: boolean } | undefined} */
let page;

/** @type {(word: number) => string} */
const hex = (word) => `0x${word.toString(16).toUpperCase().padStart(4, "0")}`;

/** @type {(node: Element, register: Register) => void} */
function showRaw(node, { raw, table, about }) {
  if (!raw) return;
  if (table === "coil" || table === "discrete_input") return setText(node, `${raw[0]}`);
  if (!about.bits) {
    const words = raw.slice(0, 4).map(hex).join(" ") + (raw.length > 4 ? " …" : "");
    return setText(node, raw.length === 1 ? `${words} = ${raw[0]}` : words);
  }
  const digits = raw[0].toString(2).padStart(16, "0");
  const from = 15 - about.bits[1];
  const to = 16 - about.bits[0];
  const own = el("mark", {}, digits.slice(from, to));
  node.replaceChildren(`${hex(raw[0])} `, el("small", {}, digits.slice(0, from), own, digits.slice(to)));
}

/** @type {(widgets: Widgets, point: Point) => HTMLElement[]} */
function actions(widgets, { name, forcible, kind, type, set_by }) {
  const path = `${widgets.device.id}.${name}`;
  const buttons = [];
  if (type !== "string") {
    const plot = el("button", { "aria-label": `Plot ${path}` }, "Plot");
    plot.onclick = () => togglePlot(path);
    widgets.watch(() => plot.setAttribute("aria-pressed", String(isPlotted(path))));
    buttons.push(plot);
  }
  if (forcible && kind !== "option") {
    const force = el("button", {
      "aria-label": `Force ${path}`,
      title: "Hold it against signals and the master",
    });
    const isForced = () => widgets.device.forced.includes(name);
    force.onclick = () =>
      isForced()
        ? change("POST", `${deviceRoute(widgets.device.id)}/release`, { points: [name] })
        : change("POST", `${deviceRoute(widgets.device.id)}/force`, { [name]: widgets.value(name) });
    widgets.watch(() => {
      setText(force, isForced() ? "Release" : "Force");
      force.setAttribute("aria-pressed", String(isForced()));
    });
    buttons.push(force);
  }
  // It may be words, such as "baud and parity".
  const sources = (set_by?.split(/[ ,]+/) ?? []).filter((word) => Object.hasOwn(widgets.device.points, word));
  if (sources.length > 0) {
    const source = el("button", { "aria-label": `Set ${path}`, title: `It follows ${set_by}` }, "Set…");
    source.onclick = () => searchFor(sources.map((name) => `"${name}"`).join(" "));
    buttons.push(source);
  }
  return buttons;
}

/** @type {(widgets: Widgets, register: Register) => Row} */
function row(widgets, register) {
  const { address, reference, about } = register;
  const [first, last] = about.bits ?? [];
  const bits = about.bits ? (first === last ? ` bit ${first}` : ` bits ${first}–${last}`) : "";
  const place = address === null ? [] : [`${address} `, el("span", { class: "dim" }, hex(address)), bits];
  const [read, write] = ["read", "write"].map((access) => ({
    node: el("span", { class: `mark ${access}` }),
    at: 0,
  }));
  const unit = unitOf(widgets.device, about.unit);
  const longUnit = unit === widgets.unit(about.name) ? "" : unit;
  const facts = [about.type, about.access ?? about.kind, longUnit, about.description]
    .filter(Boolean)
    .join(" · ");
  const driven = widgets.text(() => (widgets.device.driven.includes(about.name) ? "signal" : ""), {
    class: "badge signal",
  });
  const name = el("b", {}, withAlias(widgets.device, about.name));
  const cells = [
    place,
    [reference ?? ""],
    [name, " ", driven, el("div", { class: "dim", title: facts }, facts)],
    [],
    [widgets.control(about.name, about.settable)],
    [read.node, write.node],
    actions(widgets, about),
  ].map((children) => el("td", {}, ...children));
  return { register, node: el("tr", { "data-register": about.name }, ...cells), raw: cells[3], read, write };
}

/** @type {(rows: Row[]) => HTMLElement[]} */
const withHeadings = (rows) =>
  rows.flatMap(({ register: { table }, node }, index) =>
    index > 0 && table === rows[index - 1].register.table
      ? [node]
      : [el("tr", {}, el("th", { colspan: "7" }, TABLES[String(table)])), node],
  );

async function load() {
  const view = currentView;
  const device = chosen();
  const query = { search: view.search, skip: `${view.skip}`, limit: `${PAGE_SIZE}` };
  /** @type {{ total: number, rows: Register[], has_input_registers: boolean }} */
  const { total, rows, has_input_registers } = await get(`${deviceRoute(device.id)}/points`, query);
  if (view !== currentView) return;
  if (page?.view !== view) {
    const widgets = new Widgets(
      device,
      17,
      rows.map(({ about }) => about),
    );
    page = {
      view,
      widgets,
      rows: rows.map((register) => row(widgets, register)),
      hasInputRegisters: has_input_registers,
    };
    byId("rows", HTMLElement).replaceChildren(...withHeadings(page.rows));
    byId("table-scroll", HTMLElement).scrollTop = 0;
    const span = total > PAGE_SIZE ? `${view.skip + 1}–${view.skip + rows.length} of ` : "";
    setText(byId("table-shown", HTMLElement), total ? span + counted(total, "point") : "No point matches.");
    byId("pager", HTMLElement).hidden = total <= PAGE_SIZE;
    previous.disabled = view.skip === 0;
    next.disabled = view.skip + PAGE_SIZE >= total;
  }
  page.rows.forEach(({ raw }, index) => showRaw(raw, rows[index]));
}
const refresh = throttled(150, load);
let isStale = false;

/** @type {(words: string, skip: number) => void} */
function requestPage(words, skip) {
  currentView = { search: words, skip };
  refresh();
}

/** @param {string} words */
function searchFor(words) {
  search.value = words;
  requestPage(words, 0);
}

function showChosen() {
  const device = chosen();
  picker.value = device.id;
  // A touch screen has no tooltips, so this is where a long id can be read in full.
  byId("table-caption", HTMLElement).replaceChildren(
    el("b", {}, device.id),
    hasSeveralBuses() ? ` (bus ${device.bus})` : "",
    `: ${mapOf(device).title || device.model}`,
  );
  searchFor("");
}

/** @param {Entry} entry */
function markAccessedRows({
  device,
  bus,
  address,
  access,
  table,
  start = 0,
  count = 0,
  exception,
  reply,
  ...rest
}) {
  const isBroadcast = address === 0 && bus === page?.widgets.device.bus && access === "write";
  if (!page || !access || exception || !(isBroadcast || (reply && device === page.widgets.device.id))) return;
  // Function 04 may read the holding registers.
  const reached = table === "input_register" && !page.hasInputRegisters ? "holding" : table;
  /** @type {(kind: "read" | "write", from: number, length: number) => void} */
  const mark = (kind, from, length) => {
    for (const { register, [kind]: mark } of page?.rows ?? []) {
      const first = (kind === "write" ? register.about.write_at : null) ?? register.address ?? Infinity;
      const isCovered = first < from + length && first + register.about.width > from;
      if (isCovered && register.table === reached && register.about.access?.includes(kind[0]))
        mark.at = performance.now();
    }
  };
  mark(access, start, count);
  mark("read", rest.read_start ?? 0, rest.read_count ?? 0);
}

picker.onchange = () => choose(picker.value);
search.oninput = () => requestPage(search.value, 0);
previous.onclick = () => requestPage(currentView.search, currentView.skip - PAGE_SIZE);
next.onclick = () => requestPage(currentView.search, currentView.skip + PAGE_SIZE);

on("connected", () => {
  setOptions(picker, deviceOptions());
  showChosen();
});
on("chosen", showChosen);
on("reset", () => requestPage(currentView.search, currentView.skip));
on("entry", markAccessedRows);
on("changed", (changed) => {
  isStale ||= changed.some(({ id, points }) => id === run.chosenId && points);
  if (!isOpen("registers")) return;
  page?.widgets.refresh();
  if (isStale) refresh();
  isStale = false;
});
on("tick", () => {
  for (const { read, write } of page?.rows ?? []) {
    for (const { node, at } of [read, write].filter((mark) => mark.at > 0)) {
      setText(node, node === read.node ? "read" : "written");
      node.classList.toggle("fresh", performance.now() - at < HIGHLIGHT_TIME);
    }
  }
});
