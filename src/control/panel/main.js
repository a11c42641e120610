// Connects to rbsim, keeps the connection up, and hands its events to the parts of the page.

import { ApiError, parse, url } from "./api.js";
import "./cards.js";
import "./faults.js";
import "./plant.js";
import "./registers.js";
import * as store from "./store.js";
import { loadBuses, showStatus } from "./top-bar.js";
import "./traffic.js";
import "./trial.js";
import "./verdict.js";

const RECONNECT_DELAY = 1000;
/** rbsim sends its state at least once a second, so a longer silence means that it is gone. */
const SILENCE_TIMEOUT = 6000;

let isLive = false;

/** Draws everything again, since another rbsim may have been started at this address. */
async function onConnected() {
  await store.loadMaps();
  store.findShortForms();
  store.run.chosenId = store.chosen().id;
  isLive = true;
  showStatus("");
  store.emit("connected", undefined);
  store.emit("changed", []);
}

/** @returns {Promise<void>} settles when the stream is lost */
function readEvents() {
  const source = new EventSource(url("events", { state: "true", limit: "100" }));
  let timer = 0;
  /** @type {number | undefined} */
  let resets;
  return new Promise((resolve) => {
    const lost = () => resolve(undefined);
    source.onerror = lost;
    source.onmessage = ({ data }) => isLive && store.emit("entry", parse(data));
    source.addEventListener("state", ({ data }) => {
      clearTimeout(timer);
      timer = setTimeout(lost, SILENCE_TIMEOUT);
      /** @type {StateEvent} */
      const state = parse(data);
      if (resets === undefined) store.clear();
      store.apply(state);
      store.emit("clock", state.clock.mode);
      if (resets === undefined) onConnected().catch(lost);
      else if (isLive && resets !== state.resets) store.emit("reset", undefined);
      if (isLive) store.emit("changed", state.devices);
      resets = state.resets;
    });
  }).then(() => {
    clearTimeout(timer);
    source.close();
  });
}

setInterval(() => isLive && store.emit("tick", undefined), 200);

async function stayConnected() {
  for (;;) {
    const failure = await loadBuses()
      .then(readEvents)
      .catch((error) => error);
    isLive = false;
    store.stopClock();
    showStatus(failure instanceof ApiError ? failure.message : "rbsim is gone; reconnecting…");
    await new Promise((resolve) => setTimeout(resolve, RECONNECT_DELAY));
  }
}
stayConnected();
