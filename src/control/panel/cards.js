// A card with the front panel of each device. If not all fit in a row, the most recently chosen ones are shown.

import { change, deviceRoute } from "./api.js";
import { showBadges } from "./badges.js";
import { box, byId, el } from "./dom.js";
import { shorten } from "./shorten.js";
import { frontOf } from "./fronts.js";
import { showDeviceList } from "./device-list.js";
import { busNote, choose, devices, mapOf, on, run, short } from "./store.js";
import { jumpTo } from "./tabs.js";
import { Widgets } from "./widgets.js";

const CARD_WIDTH = 252;
/** Up to this many devices all get a card. On a narrow page, which scrolls, the cards stand below each other. */
const MIN_CARDS = 5;
/** This page does not scroll, and its one row has room for a card less. */
const SHORT_ROW = matchMedia("(min-width: 1000px) and (max-width: 1099px) and (min-height: 560px)");
const LIST_WIDTH_IN_CARDS = 2;
const MAX_MODEL_LENGTH = 27;
const row = byId("cards", HTMLElement);

/** @type {Map<string, { widgets: Widgets, node: HTMLElement }>} the one that was chosen longest ago comes first */
const shown = new Map();
let cardCount = 0;

/** @type {(device: Device) => string} */
function silenceNotice(device) {
  if (device.off_bus) return `Silent: ${device.off_bus}.`;
  return device.points.listen_only ? "Silent: it is in listen-only mode." : "";
}

/** @type {(widgets: Widgets) => HTMLElement} */
function header(widgets) {
  const { device } = widgets;
  /** @param {string} state */
  const power = (state) => change("POST", `${deviceRoute(device.id)}/power`, { state });
  const supply = el("input", { type: "checkbox", "aria-label": `${device.id} power` });
  supply.onchange = () => power(supply.checked ? "on" : "off");
  const cycle = el("button", { "aria-label": `Power cycle ${device.id}`, title: "Power cycle" }, "↻");
  cycle.onclick = () => power("cycle");
  const name = el(
    "button",
    { "aria-label": `Registers of ${device.id}`, title: `Show the registers of ${device.id}` },
    short(device.id),
  );
  name.onclick = () => {
    choose(device.id);
    jumpTo("registers");
  };
  const badges = el("span", { class: "badges" });
  widgets.watch(() => {
    supply.checked = device.powered;
    showBadges(badges, device);
  });
  const where = () =>
    shorten(device.model, MAX_MODEL_LENGTH) +
    `${device.factory_new ? ", factory-new" : ` at ${device.address}`}${busNote(device.id)}, ${device.line}`;
  return el(
    "header",
    {},
    box("row", el("h3", {}, name), el("label", { class: "switch" }, supply, "Power"), cycle),
    box("row spread", widgets.text(where, { class: "dim", title: mapOf(device).title }), badges),
  );
}

/** @type {(device: Device) => HTMLElement} */
function card(device) {
  const front = frontOf(device);
  const widgets = new Widgets(device, front.name === "plain" ? 7 : 4);
  const node = el(
    "article",
    { class: "card", "data-front": front.name, "data-device": device.id, "aria-label": device.id },
    header(widgets),
    widgets.text(() => silenceNotice(device), { class: "notice" }),
    box("front", ...front.build(widgets)),
  );
  widgets.watch(() => {
    node.classList.toggle("unpowered", !device.powered);
    node.classList.toggle("chosen", device.id === run.chosenId);
  });
  shown.set(device.id, { widgets, node });
  return node;
}

function fittingCardCount() {
  const fitting = Math.floor(document.documentElement.clientWidth / CARD_WIDTH);
  return devices.size <= Math.max(SHORT_ROW.matches ? MIN_CARDS - 1 : MIN_CARDS, fitting)
    ? devices.size
    : Math.max(1, fitting - LIST_WIDTH_IN_CARDS);
}

function layOut() {
  cardCount = fittingCardCount();
  shown.clear();
  const all = [...devices.values()];
  const first = Math.max(
    0,
    Math.min(
      all.findIndex(({ id }) => id === run.chosenId),
      all.length - cardCount,
    ),
  );
  row.replaceChildren(...all.slice(first, first + cardCount).map(card));
  document.body.dataset.layout = cardCount < all.length ? "list" : cardCount <= 2 ? "column" : "row";
  document.body.style.setProperty("--count", `${cardCount}`);
  showDeviceList(cardCount < all.length);
}

const refreshAll = () => shown.forEach(({ widgets }) => widgets.refresh());

on("connected", layOut);
on("changed", (changed) => changed.forEach(({ id }) => shown.get(id)?.widgets.refresh()));
on("faults", refreshAll);
on("chosen", (device) => {
  const [id, old] = [...shown].find(([id]) => id === device.id) ?? [...shown][0];
  shown.delete(id);
  if (id === device.id) shown.set(id, old);
  else old.node.replaceWith(card(device));
  refreshAll();
});
on("tick", () => {
  if (fittingCardCount() !== cardCount) layOut();
  for (const { widgets } of shown.values()) {
    if (widgets.device.window_closes_at !== null || widgets.device.watchdog_expires_at !== null)
      widgets.refresh();
  }
});
