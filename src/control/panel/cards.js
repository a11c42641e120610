// The row of devices. A large bus is shown a page at a time.

import { change, deviceRoute } from "./api.js";
import { box, byId, el, setText } from "./dom.js";
import { frontOf } from "./fronts.js";
import { devices, mapOf } from "./store.js";
import { Widgets } from "./widgets.js";

const PAGE = 20;
const search = byId("search", HTMLInputElement);
const [previous, next] = [byId("previous", HTMLButtonElement), byId("next", HTMLButtonElement)];

/** @type {Map<string, Widgets>} */
const shown = new Map();
let first = 0;
let chosenId = "";
/** @type {(device: Device) => void} */
let onChoose = () => {};

/** @type {(device: Device) => string} */
function notice(device) {
  if (device.off_bus) return `Silent: ${device.off_bus}.`;
  return device.points.listen_only ? "Silent: it is in listen-only mode." : "";
}

/** @type {(w: Widgets) => HTMLElement} */
function card(w) {
  const { device } = w;
  const front = frontOf(device);
  /** @param {string} state */
  const power = (state) => change("POST", `${deviceRoute(device.id)}/power`, { state });
  const supply = el("input", { type: "checkbox", "aria-label": `${device.id} power` });
  supply.onchange = () => power(supply.checked ? "on" : "off");
  const cycle = el("button", { "aria-label": `Power cycle ${device.id}` }, "Power cycle");
  cycle.onclick = () => power("cycle");
  const choose = el("button", { "aria-label": `Registers of ${device.id}` }, "Registers");
  choose.onclick = () => {
    chosenId = device.id;
    refreshCards();
    onChoose(device);
  };
  const where = () => `${device.factory_new ? "Factory-new" : `Address ${device.address}`}, ${device.line}`;
  const header = el(
    "header",
    {},
    box("row spread", el("h3", {}, device.id), el("label", { class: "switch" }, supply, "Power")),
    el("p", { class: "dim" }, mapOf(device).title),
    el("p", {}, w.text(where)),
  );
  const face = box("front", ...front.build(w));

  const others = [...w.points.values()].filter(
    (point) => point.kind === "input" && point.settable && !w.operated.has(point.name),
  );
  const more = el("details", {}, el("summary", {}, "More inputs"));
  more.hidden = others.length === 0;
  more.addEventListener(
    "toggle",
    () => more.append(box("fields", ...others.map(({ name }) => w.field(name)))),
    { once: true },
  );

  const node = el(
    "article",
    { class: "card", "data-front": front.name, "data-device": device.id, "aria-label": device.id },
    header,
    w.text(() => notice(device), { class: "notice" }),
    face,
    more,
    el("footer", { class: "row" }, choose, cycle),
  );
  w.watch(() => {
    supply.checked = device.powered;
    node.classList.toggle("unpowered", !device.powered);
    node.classList.toggle("chosen", device.id === chosenId);
    choose.setAttribute("aria-pressed", String(device.id === chosenId));
  });
  return node;
}

function render() {
  const wanted = search.value.trim().toLowerCase();
  /** @param {Device} device */
  const matches = ({ id, model, bus, address }) =>
    /^\d+$/.test(wanted)
      ? address === Number(wanted)
      : `${id} ${model} ${bus}`.toLowerCase().includes(wanted);
  const found = [...devices.values()].filter(matches);
  const page = found.slice(first, first + PAGE);
  shown.clear();
  for (const device of page) shown.set(device.id, new Widgets(device));
  byId("cards", HTMLElement).replaceChildren(...[...shown.values()].map(card));
  setText(
    byId("shown", HTMLElement),
    found.length ? `${first + 1}–${first + page.length} of ${found.length}` : "none found",
  );
  previous.disabled = first === 0;
  next.disabled = first + PAGE >= found.length;
}

/** @param {number} to */
function turn(to) {
  first = to;
  render();
}

search.oninput = () => turn(0);
previous.onclick = () => turn(first - PAGE);
next.onclick = () => turn(first + PAGE);

/**
 * @param {Device} chosen
 * @param {(device: Device) => void} choose
 */
export function showCards(chosen, choose) {
  [chosenId, onChoose] = [chosen.id, choose];
  const isLarge = devices.size > PAGE;
  byId("pager", HTMLElement).hidden = !isLarge;
  if (!isLarge) search.value = "";
  turn(0);
}

/** @param {Iterable<string>} [ids] */
export function refreshCards(ids = shown.keys()) {
  for (const id of ids) shown.get(id)?.refresh();
}

export function refreshCountdowns() {
  for (const w of shown.values()) {
    if (w.device.window_closes_at !== null || w.device.watchdog_expires_at !== null) w.refresh();
  }
}
