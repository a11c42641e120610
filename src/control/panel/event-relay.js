// A worker that reads one event stream for all tabs. Its name is the stream's URL.
//
// A browser opens only six connections to a server, so a stream for each tab would leave none for their requests.

/** A tab that answers no state for this long is closed or frozen, and its messages would pile up. */
const ANSWER_TIMEOUT = 10_000;
/** Tabs that open together share one new start of the stream. */
const OPEN_DELAY = 20;

/** @typedef {{ postMessage: (message: RelayedEvent) => void, onmessage: unknown }} Port */

/** @type {Map<Port, number>} each tab, with the time of its last answer */
const tabs = new Map();
/** @type {EventSource | undefined} */
let source;
let openTimer = 0;

/** @param {Port} port */
function drop(port) {
  port.postMessage({ type: "lost", data: "" });
  tabs.delete(port);
  if (tabs.size === 0) source?.close();
}

/** @param {MessageEvent} event */
function relay({ type, data }) {
  for (const [port, answeredAt] of tabs) {
    if (performance.now() - answeredAt > ANSWER_TIMEOUT) drop(port);
    else port.postMessage({ type, data });
  }
}

function openStream() {
  source = new EventSource(self.name);
  for (const type of ["message", "state", "verdict"]) source.addEventListener(type, relay);
  source.onerror = () => [...tabs.keys()].forEach(drop);
}

/** @param {Port} port */
function join(port) {
  tabs.set(port, performance.now());
  port.onmessage = () => tabs.has(port) && tabs.set(port, performance.now());
  // Only a stream's first state has all devices.
  source?.close();
  clearTimeout(openTimer);
  openTimer = setTimeout(openStream, OPEN_DELAY);
}

if ("onconnect" in self) self.onconnect = (/** @type {MessageEvent} */ { ports }) => join(ports[0]);
else join(self);

export {};
