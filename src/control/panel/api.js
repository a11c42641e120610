// Talks to rbsim.

import { byId } from "./dom.js";

const token = new URLSearchParams(location.search).get("token");
const errorBox = byId("error", HTMLElement);
let errorTimer = 0;

/** rbsim answered with an error. */
export class ApiError extends Error {}

/** @type {(route: string, query?: Query) => string} */
export function url(route, query = {}) {
  const parameters = new URLSearchParams(query);
  if (token) parameters.set("token", token);
  return `api/${route}?${parameters}`;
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
  if (!response.ok) throw new ApiError(json.error);
  return json;
}

/** @type {<T>(route: string, query?: Query) => Promise<T>} */
export const get = (route, query) => request(url(route, query));

/** @type {(route: string, query: Query, body: ArrayBuffer) => Promise<{ warnings: string[] }>} */
export const upload = (route, query, body) => request(url(route, query), { method: "POST", body });

/** @type {Promise<unknown>} */
let lastChange = Promise.resolve();

/** @param {string} message empty to hide the warning */
export function showWarning(message) {
  errorBox.textContent = message;
  errorBox.hidden = !message;
  clearTimeout(errorTimer);
  errorTimer = setTimeout(() => (errorBox.hidden = true), 10_000);
}

/**
 * Makes a change, and shows a failure or warning.
 * @param {string} method
 * @param {string} route
 * @param {object} [body]
 * @returns {Promise<boolean>} whether it worked
 */
export async function changeUnqueued(method, route, body) {
  try {
    /** @type {{ warnings?: string[] }} */
    const reply = await request(url(route), { method, body: JSON.stringify(body) });
    showWarning(reply.warnings?.join("; ") ?? "");
    return true;
  } catch (failure) {
    showWarning(failure instanceof ApiError ? failure.message : "rbsim did not answer.");
    return false;
  }
}

/**
 * Makes a change after all earlier ones have finished, so that a button's release never overtakes its press.
 * @type {typeof changeUnqueued}
 */
export function change(method, route, body) {
  const done = lastChange.then(() => changeUnqueued(method, route, body));
  lastChange = done;
  return done;
}

/**
 * Wraps a refresh so that calls close together share one run, and the last call is never lost.
 * @param {number} pause milliseconds between runs
 * @param {() => Promise<unknown>} refresh
 * @returns {() => Promise<void>}
 */
export function throttled(pause, refresh) {
  let running = false;
  let wanted = false;
  return async () => {
    wanted = true;
    if (running) return;
    running = true;
    while (wanted) {
      wanted = false;
      // A lost connection shows in the status line, and the next call tries again.
      await refresh().catch((failure) => console.debug(failure));
      await new Promise((resolve) => setTimeout(resolve, pause));
    }
    running = false;
  };
}
