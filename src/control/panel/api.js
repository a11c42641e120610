// Talks to rbsim.

import { byId } from "./dom.js";

const token = new URLSearchParams(location.search).get("token");
const error = byId("error", HTMLElement);
let errorTimer = 0;

/** rbsim answered, and said no. */
export class Refusal extends Error {}

/** @type {(route: string, query?: Query) => string} */
export function url(route, query = {}) {
  const terms = new URLSearchParams(query);
  if (token) terms.set("token", token);
  return `api/${route}?${terms}`;
}

/**
 * Reads JSON. Integers that a double would round become strings, which rbsim takes back as they are.
 * @type {(json: string) => any}
 */
export function parse(json) {
  if (!/\d{16}/.test(json)) return JSON.parse(json);
  const stringOrNumber = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
  return JSON.parse(json.replace(stringOrNumber, (word) => (/^-?\d{16,}$/.test(word) ? `"${word}"` : word)));
}

/** @type {(id: string) => string} */
export const deviceRoute = (id) => `devices/${encodeURIComponent(id)}`;

/**
 * @template T
 * @param {string} address
 * @param {RequestInit} [options]
 * @returns {Promise<T>}
 */
async function request(address, options) {
  const response = await fetch(address, options);
  const json = parse(await response.text());
  if (!response.ok) throw new Refusal(json.error);
  return json;
}

/** @type {<T>(route: string, query?: Query) => Promise<T>} */
export const get = (route, query) => request(url(route, query));

/** @type {Promise<unknown>} */
let previous = Promise.resolve();

/** @param {string} message empty to say nothing */
export function warn(message) {
  error.textContent = message;
  error.hidden = !message;
  clearTimeout(errorTimer);
  errorTimer = setTimeout(() => (error.hidden = true), 10_000);
}

/**
 * Makes a change, and shows a failure or warning.
 * @param {string} method
 * @param {string} route
 * @param {object} [body]
 * @returns {Promise<boolean>} whether it worked
 */
export async function changeAtOnce(method, route, body) {
  try {
    /** @type {{ warnings?: string[] }} */
    const reply = await request(url(route), { method, body: JSON.stringify(body) });
    warn(reply.warnings?.join("; ") ?? "");
    return true;
  } catch (failure) {
    warn(failure instanceof Refusal ? failure.message : "rbsim did not answer.");
    return false;
  }
}

/**
 * The same after all earlier changes, so that a release never overtakes its press.
 * @type {typeof changeAtOnce}
 */
export function change(method, route, body) {
  const done = previous.then(() => changeAtOnce(method, route, body));
  previous = done;
  return done;
}

/**
 * Wraps a refresh so that calls close together share one run, and the last call is never lost.
 * @param {number} rest milliseconds between runs
 * @param {() => Promise<unknown>} refresh
 * @returns {() => Promise<void>}
 */
export function throttled(rest, refresh) {
  let [running, wanted] = [false, false];
  return async () => {
    wanted = true;
    if (running) return;
    running = true;
    while (wanted) {
      wanted = false;
      // A lost connection shows in the status line, and the next call tries again.
      await refresh().catch((failure) => console.debug(failure));
      await new Promise((resolve) => setTimeout(resolve, rest));
    }
    running = false;
  };
}
