// Connects to rbsim, keeps the connection up, and hands its events to the parts of the page.

import { Refusal, change, get, throttled, url } from "./api.js";
import { refreshCards, refreshCountdowns, showCards } from "./cards.js";
import { noteChange, noteExchange, showDetail, tickDetail } from "./detail.js";
import { byId, el, setText, showTime } from "./dom.js";
import { refreshFaults, showFaults } from "./faults.js";
import * as store from "./store.js";
import { refreshTraffic, showTraffic } from "./traffic.js";
import { record } from "./trend.js";
import { refreshVerdict } from "./verdict.js";

const RETRY = 1000;
/** rbsim sends its state at least once a second. */
const PATIENCE = 6000;
/** @type {Record<string, string>} */
const LINKS = { port: "port", tcp: "Modbus TCP", rtu_tcp: "RTU over TCP", rfc2217: "RFC 2217" };

/** @type {Bus[]} */
let buses = [];
let chosenId = "";
let isLive = false;

/** @param {string} trouble empty while all is well */
function showStatus(trouble) {
  isLive = !trouble;
  setText(byId("status", HTMLElement), trouble ? `✕ ${trouble}` : "● Live");
  document.body.classList.toggle("gone", !isLive);
  for (const part of document.querySelectorAll("main, #advance, #save"))
    part.toggleAttribute("inert", !isLive);
}

async function loadBuses() {
  /** @type {Bus[]} */
  const fresh = await get("buses");
  if (JSON.stringify(fresh) === JSON.stringify(buses)) return;
  buses = fresh;
  byId("links", HTMLElement).replaceChildren(
    ...buses.map(({ name, line, ...links }) =>
      el(
        "p",
        {},
        el("b", {}, name),
        ` at ${line}`,
        ...Object.entries(links).map(([key, address]) => `, ${LINKS[key]} ${address}`),
      ),
    ),
  );
}
const refreshBuses = throttled(2000, loadBuses);

/**
 * @param {Device} device
 * @param {boolean} isNewRun
 */
function choose(device, isNewRun = false) {
  chosenId = device.id;
  showDetail(device);
  showTraffic(device, isNewRun);
  showFaults(device, buses);
  if (!isNewRun) byId("detail", HTMLElement).scrollIntoView({ block: "nearest" });
}

/** Draws everything anew, since what answers now may be another rbsim. */
async function begin() {
  await store.loadMaps();
  store.devices.forEach((device) => record(device));
  const device = store.devices.get(chosenId) ?? [...store.devices.values()][0];
  showCards(device, choose);
  choose(device, true);
  showStatus("");
}

/** @param {StateEvent} state */
function update(state) {
  for (const changed of state.devices) {
    const device = store.devices.get(changed.id);
    if (device && changed.points) record(device);
    noteChange(changed);
  }
  refreshCards(state.devices.map(({ id }) => id));
  for (const refresh of [refreshTraffic, refreshFaults, refreshVerdict, refreshBuses]) refresh();
}

/** @returns {Promise<void>} settles when the stream is lost */
function follow() {
  const source = new EventSource(url("events", { state: "true", limit: "100" }));
  let [timer, begun] = [0, false];
  return new Promise((resolve) => {
    const lost = () => resolve(undefined);
    source.onerror = lost;
    source.onmessage = ({ data }) => {
      if (!isLive) return;
      noteExchange(JSON.parse(data));
      refreshTraffic();
    };
    source.addEventListener("state", ({ data }) => {
      clearTimeout(timer);
      timer = setTimeout(lost, PATIENCE);
      /** @type {StateEvent} */
      const state = JSON.parse(data);
      if (!begun) store.reset();
      store.apply(state);
      setText(byId("clock-mode", HTMLElement), `(${state.clock.mode})`);
      if (isLive) update(state);
      if (!begun) begin().catch(lost);
      begun = true;
    });
  }).then(() => {
    clearTimeout(timer);
    source.close();
  });
}

const advance = byId("advance", HTMLFormElement);
advance.addEventListener("submit", (event) => {
  event.preventDefault();
  change("POST", "clock/advance", Object.fromEntries(new FormData(advance)));
});
byId("save", HTMLAnchorElement).href = url("profile");

setInterval(() => {
  if (!isLive) return;
  setText(byId("time", HTMLElement), showTime(store.now()));
  refreshCountdowns();
  tickDetail();
}, 200);

async function stayConnected() {
  for (;;) {
    const failure = await loadBuses()
      .then(follow)
      .catch((error) => error);
    store.stopClock();
    showStatus(failure instanceof Refusal ? failure.message : "rbsim is gone; reconnecting…");
    await new Promise((resolve) => setTimeout(resolve, RETRY));
  }
}
stayConnected();
