// Connects to rbsim, keeps the connection up, and hands its events to the parts of the page.

import { Refusal, parse, url } from "./api.js";
import "./cards.js";
import "./faults.js";
import "./plant.js";
import * as store from "./store.js";
import "./table.js";
import { loadBuses, showStatus } from "./top.js";
import "./traffic.js";
import "./trial.js";
import "./verdict.js";

const RETRY = 1000;
/** rbsim sends its state at least once a second. */
const PATIENCE = 6000;

let isLive = false;

/** Draws everything anew, since what answers now may be another rbsim. */
async function begin() {
  await store.loadMaps();
  store.run.chosenId = store.chosen().id;
  isLive = true;
  showStatus("");
  store.tell("begun", undefined);
  store.tell("changed", []);
}

/** @returns {Promise<void>} settles when the stream is lost */
function follow() {
  const source = new EventSource(url("events", { state: "true", limit: "100" }));
  let timer = 0;
  /** @type {number | undefined} */
  let resets;
  return new Promise((resolve) => {
    const lost = () => resolve(undefined);
    source.onerror = lost;
    source.onmessage = ({ data }) => isLive && store.tell("entry", parse(data));
    source.addEventListener("state", ({ data }) => {
      clearTimeout(timer);
      timer = setTimeout(lost, PATIENCE);
      /** @type {StateEvent} */
      const state = parse(data);
      if (resets === undefined) store.forget();
      store.apply(state);
      store.tell("clock", state.clock.mode);
      if (resets === undefined) begin().catch(lost);
      else if (isLive && resets !== state.resets) store.tell("reset", undefined);
      if (isLive) store.tell("changed", state.devices);
      resets = state.resets;
    });
  }).then(() => {
    clearTimeout(timer);
    source.close();
  });
}

setInterval(() => isLive && store.tell("tick", undefined), 200);

async function stayConnected() {
  for (;;) {
    const failure = await loadBuses()
      .then(follow)
      .catch((error) => error);
    isLive = false;
    store.stopClock();
    showStatus(failure instanceof Refusal ? failure.message : "rbsim is gone; reconnecting…");
    await new Promise((resolve) => setTimeout(resolve, RETRY));
  }
}
stayConnected();
