// Connects to rbsim, keeps the connection up, and hands its events to the parts of the page.

import { ApiError, parse, url } from "./api.js";
import "./cards.js";
import "./faults.js";
import "./plant.js";
import "./registers.js";
import * as store from "./store.js";
import "./survey.js";
import "./test-plan.js";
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

/** @returns {{ port: MessagePort | Worker, close: () => void }} */
function openRelay() {
  /** @type {WorkerOptions} */
  const options = { type: "module", name: url("events", { state: "true", limit: "100" }) };
  if (window.SharedWorker) {
    const { port } = new SharedWorker("event-relay.js", options);
    return { port, close: () => port.close() };
  }
  const worker = new Worker("event-relay.js", options);
  return { port: worker, close: () => worker.terminate() };
}

/** @returns {Promise<void>} settles when the stream is lost */
function readEvents() {
  const { port, close } = openRelay();
  let timer = 0;
  /** @type {number | undefined} */
  let resets;
  return new Promise((resolve) => {
    const lost = () => resolve(undefined);
    timer = setTimeout(lost, SILENCE_TIMEOUT);

    /** @param {StateEvent} state */
    const onState = (state) => {
      port.postMessage("alive");
      clearTimeout(timer);
      timer = setTimeout(lost, SILENCE_TIMEOUT);
      if (resets === undefined) store.clear();
      store.apply(state);
      store.emit("clock", state.clock.mode);
      if (resets === undefined) onConnected().catch(lost);
      else if (isLive && resets !== state.resets) store.emit("reset", undefined);
      if (isLive) store.emit("changed", state.devices);
      resets = state.resets;
    };
    port.onmessage = (/** @type {MessageEvent<RelayedEvent>} */ { data: { type, data } }) => {
      if (type === "lost") lost();
      else if (type === "state") onState(parse(data));
      else if (type === "verdict") store.emit("ended", parse(data));
      else if (isLive) store.emit("entry", parse(data));
    };
    // Without a shared worker, a tab that nobody sees gives up its connection.
    if (port instanceof Worker) document.onvisibilitychange = () => document.hidden && lost();
  }).then(() => {
    clearTimeout(timer);
    close();
  });
}

setInterval(() => isLive && store.emit("tick", undefined), 200);

async function stayConnected() {
  for (;;) {
    if (!window.SharedWorker && document.hidden)
      await new Promise((resolve) => (document.onvisibilitychange = resolve));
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

// These buttons add, remove or toggle something, which a double click or a held key must do only once.
const SINGLE_ACTIONS =
  ":is(#fault-form, #fault-list, #rows, #legend, #scenario, #survey-form, #test-plan-form, #trial-form) button";
/** @param {Event} event */
function ignoreRepeat(event) {
  if (!(event.target instanceof Element && event.target.matches(`${SINGLE_ACTIONS}, #fault-form input`)))
    return;
  event.preventDefault();
  event.stopPropagation();
}
addEventListener("click", (event) => event.detail > 1 && ignoreRepeat(event), true);
addEventListener("keydown", (event) => event.repeat && event.key === "Enter" && ignoreRepeat(event), true);
