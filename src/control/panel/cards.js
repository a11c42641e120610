// The fronts: all of them if they fit in a row, and else those of the devices that were chosen last.

import { change, deviceRoute } from "./api.js";
import { showBadges } from "./badges.js";
import { box, byId, el } from "./dom.js";
import { frontOf } from "./fronts.js";
import { showRoster } from "./roster.js";
import { choose, devices, mapOf, on, run } from "./store.js";
import { open } from "./tabs.js";
import { Widgets } from "./widgets.js";

const CARD_WIDTH = 252;
/** So many are shown on any screen. */
const HANDFUL = 5;
/** The list is as wide as so many cards. */
const ROSTER_WIDTH = 2;
const row = byId("cards", HTMLElement);

/** @type {Map<string, { w: Widgets, node: HTMLElement }>} the one that was chosen longest ago comes first */
const shown = new Map();
let room = 0;

/** @type {(device: Device) => string} */
function notice(device) {
  if (device.off_bus) return `Silent: ${device.off_bus}.`;
  return device.points.listen_only ? "Silent: it is in listen-only mode." : "";
}

/** @type {(w: Widgets) => HTMLElement} */
function header(w) {
  const { device } = w;
  /** @param {string} state */
  const power = (state) => change("POST", `${deviceRoute(device.id)}/power`, { state });
  const supply = el("input", { type: "checkbox", "aria-label": `${device.id} power` });
  supply.onchange = () => power(supply.checked ? "on" : "off");
  const cycle = el("button", { "aria-label": `Power cycle ${device.id}`, title: "Power cycle" }, "↻");
  cycle.onclick = () => power("cycle");
  const name = el(
    "button",
    { "aria-label": `Registers of ${device.id}`, title: "Show its registers" },
    device.id,
  );
  name.onclick = () => {
    choose(device.id);
    open("registers");
  };
  const badges = el("span", { class: "badges" });
  w.watch(() => {
    supply.checked = device.powered;
    showBadges(badges, device);
  });
  const where = () =>
    `${device.model}${device.factory_new ? ", factory-new" : ` at ${device.address}`}, ${device.line}`;
  return el(
    "header",
    {},
    box("row", el("h3", {}, name), el("label", { class: "switch" }, supply, "Power"), cycle),
    box("row spread", w.text(where, { class: "dim", title: mapOf(device).title }), badges),
  );
}

/** @type {(device: Device) => HTMLElement} */
function card(device) {
  const front = frontOf(device);
  const w = new Widgets(device, front.name === "plain" ? 7 : 4);
  const node = el(
    "article",
    { class: "card", "data-front": front.name, "data-device": device.id, "aria-label": device.id },
    header(w),
    w.text(() => notice(device), { class: "notice" }),
    box("front", ...front.build(w)),
  );
  w.watch(() => {
    node.classList.toggle("unpowered", !device.powered);
    node.classList.toggle("chosen", device.id === run.chosenId);
  });
  shown.set(device.id, { w, node });
  return node;
}

function roomForCards() {
  const fitting = Math.floor(document.documentElement.clientWidth / CARD_WIDTH);
  return devices.size <= Math.max(HANDFUL, fitting) ? devices.size : Math.max(1, fitting - ROSTER_WIDTH);
}

function layOut() {
  room = roomForCards();
  shown.clear();
  const all = [...devices.values()];
  const first = Math.max(
    0,
    Math.min(
      all.findIndex(({ id }) => id === run.chosenId),
      all.length - room,
    ),
  );
  row.replaceChildren(...all.slice(first, first + room).map(card));
  document.body.dataset.layout = room < all.length ? "list" : room <= 2 ? "column" : "row";
  document.body.style.setProperty("--count", `${room}`);
  showRoster(room < all.length);
}

const refreshAll = () => shown.forEach(({ w }) => w.refresh());

on("begun", layOut);
on("changed", (changed) => changed.forEach(({ id }) => shown.get(id)?.w.refresh()));
on("faults", refreshAll);
on("chosen", (device) => {
  const [id, old] = [...shown].find(([id]) => id === device.id) ?? [...shown][0];
  shown.delete(id);
  if (id === device.id) shown.set(id, old);
  else old.node.replaceWith(card(device));
  refreshAll();
});
on("tick", () => {
  if (roomForCards() !== room) layOut();
  for (const { w } of shown.values()) {
    if (w.device.window_closes_at !== null || w.device.watchdog_expires_at !== null) w.refresh();
  }
});
