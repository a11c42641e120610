// Talks to rbsim.

import { byId } from "./dom.js";

const token = new URLSearchParams(location.search).get("token");
const error = byId("error", HTMLElement);
let errorTimer = 0;

/** rbsim answered, and said no. */
export class Refusal extends Error {}

/** @type {(route: string, query?: Record<string, string>) => string} */
export const url = (route, query = {}) =>
  `api/${route}?${new URLSearchParams(token ? { ...query, token } : query)}`;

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
  const json = await response.json();
  if (!response.ok) throw new Refusal(json.error);
  return json;
}

/** @type {<T>(route: string, query?: Record<string, string>) => Promise<T>} */
export const get = (route, query) => request(url(route, query));

/** @type {Promise<unknown>} */
let previous = Promise.resolve();

/**
 * Makes a change and shows a failure. Changes keep their order, so a release never overtakes its press.
 * @param {string} method
 * @param {string} route
 * @param {object} [body]
 * @returns {Promise<boolean>} whether it worked
 */
export function change(method, route, body) {
  const done = previous
    .then(() => request(url(route), { method, body: JSON.stringify(body) }))
    .then(
      () => "",
      (failure) => (failure instanceof Refusal ? failure.message : "rbsim did not answer."),
    )
    .then((message) => {
      error.textContent = message;
      error.hidden = !message;
      clearTimeout(errorTimer);
      errorTimer = setTimeout(() => (error.hidden = true), 10_000);
      return !message;
    });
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
