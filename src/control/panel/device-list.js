// A compact list of all devices, shown when their cards do not all fit.

import { showBadges } from "./badges.js";
import { box, byId, el, setText, showValue } from "./dom.js";
import { shorten } from "./shorten.js";
import { frontOf } from "./fronts.js";
import { choose, devices, hasSeveralBuses, mapOf, on, run, short, unitOf } from "./store.js";

const MAX_UNIT_LENGTH = 9;
const search = byId("search", HTMLInputElement);
/** @type {Map<string, { node: HTMLElement, refresh: () => void }>} */
const lines = new Map();

/** @type {(device: Device, points: Point[]) => string} */
function mainValues(device, points) {
  if (device.off_bus) return device.powered ? "silent" : "no power";
  const units = points.map(({ unit }) => unitOf(device, unit));
  const words = points.map(({ name }, index) => {
    const value = device.points[name];
    if (typeof value === "boolean") return value ? "●" : "○";
    const unit = units[index] === units[index + 1] ? "" : units[index];
    return showValue(value, shorten(unit, MAX_UNIT_LENGTH), 3);
  });
  return words.join(" ") + (device.points.timed_out ? " ⚠" : "");
}

/** @param {Device} device */
function line(device) {
  const points = frontOf(device).main.flatMap(
    (name) => mapOf(device).points.find((point) => point.name === name) ?? [],
  );
  const address = el("span", { class: "dim" });
  const badges = el("span");
  const values = el("span", { class: "dim values" });
  const attributes = { "data-listed": device.id, title: `${device.id}\n${device.model}` };
  const node = el(
    "button",
    attributes,
    address,
    el("span", {}, el("b", {}, short(device.id)), badges, values),
  );
  node.onclick = () => {
    choose(device.id);
    document.querySelector(".card.chosen")?.scrollIntoView({ block: "nearest" });
  };
  const refresh = () => {
    setText(address, `${device.address}`);
    setText(values, mainValues(device, points));
    showBadges(badges, device);
    node.setAttribute("aria-pressed", String(device.id === run.chosenId));
  };
  refresh();
  return { node, refresh };
}

/** @type {(found: Device[]) => HTMLElement[]} with several buses, each has a heading above its devices */
function linesByBus(found) {
  /** @type {Map<string, HTMLElement[]>} */
  const groups = new Map(run.buses.map(({ name }) => [name, []]));
  for (const { id, bus } of found) {
    const node = lines.get(id)?.node;
    if (node) groups.get(bus)?.push(node);
  }
  return [...groups]
    .filter(([, nodes]) => nodes.length > 0)
    .map(([bus, nodes]) => {
      const heading = hasSeveralBuses() ? [el("h3", { title: bus }, `Bus ${short(bus)}`)] : [];
      return el("section", {}, ...heading, box("lines", ...nodes));
    });
}

function filter() {
  const wanted = search.value.trim().toLowerCase();
  /** @param {Device} device */
  const matches = ({ id, model, bus, address }) =>
    /^\d+$/.test(wanted)
      ? address === Number(wanted)
      : `${id} ${model} ${bus}`.toLowerCase().includes(wanted);
  const found = [...devices.values()].filter(matches);
  byId("device-list", HTMLElement).replaceChildren(...linesByBus(found));
  setText(
    byId("shown", HTMLElement),
    wanted ? `${found.length} of ${devices.size}` : `${devices.size} devices`,
  );
  if (wanted && found.length === 1) choose(found[0].id);
}

/** @param {boolean} isNeeded */
export function showDeviceList(isNeeded) {
  byId("device-finder", HTMLElement).hidden = !isNeeded;
  lines.clear();
  if (!isNeeded) return;
  search.placeholder = hasSeveralBuses() ? "Id, model, bus or address" : "Id, model or address";
  for (const device of devices.values()) lines.set(device.id, line(device));
  filter();
}

search.oninput = filter;
on("changed", (changed) => changed.forEach(({ id }) => lines.get(id)?.refresh()));
on("chosen", () => lines.forEach(({ refresh }) => refresh()));
on("faults", () => lines.forEach(({ refresh }) => refresh()));
