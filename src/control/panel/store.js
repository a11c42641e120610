// What the page knows of the run, and the events that tell its parts of a change.

import { savedValues, saveValues } from "./address-bar.js";
import { deviceRoute, get } from "./api.js";
import { shortenApart } from "./shorten.js";

/** Fronts and menus need only this many points of a map. The register table fetches its own rows. */
const MAP_LIMIT = 1000;
const MAX_ID_LENGTH = 27;
const MAX_BUS_NAME_LENGTH = 19;

/** @type {Map<string, Device>} */
export const devices = new Map();
/** @type {{ buses: Bus[], faults: Fault[], chosenId: string }} */
export const run = { buses: [], faults: [], chosenId: savedValues("device")[0] ?? "" };
/** @type {Map<string, DeviceMap>} */
const maps = new Map();
/** @type {Map<string, string>} the long ids and bus names with their short forms, the longest first */
let shortForms = new Map();
let clock = { time: 0, speed: 0, seenAt: 0 };
/** @type {Map<keyof PageEvents, ((detail: any) => void)[]>} */
const listeners = new Map();

/** @type {<K extends keyof PageEvents>(topic: K, listener: (detail: PageEvents[K]) => void) => void} */
export function on(topic, listener) {
  listeners.set(topic, [...(listeners.get(topic) ?? []), listener]);
}

/** @type {<K extends keyof PageEvents>(topic: K, detail: PageEvents[K]) => void} */
export function emit(topic, detail) {
  for (const listener of listeners.get(topic) ?? []) listener(detail);
}

/** @type {(path: string) => string[]} the id and the point of `ID.POINT` */
export function splitPath(path) {
  const dot = path.lastIndexOf(".");
  return [path.slice(0, dot), path.slice(dot + 1)];
}

/** @type {(device: Device) => string} */
const mapKey = (device) => device.file ?? device.model;

/** @type {(device: Device) => DeviceMap} */
export const mapOf = (device) => maps.get(mapKey(device)) ?? { title: "", points: [] };

/** @type {(device: Device | undefined, point: string) => string | undefined} */
export const aliasOf = (device, point) =>
  Object.entries(device?.aliases ?? {}).find(([, name]) => name === point)?.[0];

/** @type {(device: Device, point: string) => string} such as `k1_contact (fan)` */
export function withAlias(device, point) {
  const alias = aliasOf(device, point);
  return alias ? `${point} (${alias})` : point;
}

export const chosen = () => devices.get(run.chosenId) ?? [...devices.values()][0];

/** @param {string} id */
export function choose(id) {
  run.chosenId = id;
  saveValues("device", id);
  emit("chosen", chosen());
}

/**
 * The half of a unit such as "°C or °F" that applies.
 * @type {(device: Device | undefined, unit: string) => string}
 */
export function unitOf(device, unit) {
  const half = ["si", "imperial"].indexOf(String(device?.points.unit_system));
  return unit.split(" or ")[half] ?? unit;
}

export function findShortForms() {
  const ids = [...shortenApart([...devices.keys()], MAX_ID_LENGTH)];
  const busNames = run.buses.map(({ name }) => name);
  /** @type {[string, string][]} an expression has `_` where the id has `-` */
  const inExpressions = ids.map(([id, label]) => [id.replaceAll("-", "_"), label.replaceAll("-", "_")]);
  // An id that stays whole is kept too, so that a bus's name inside it is not shortened.
  shortForms = new Map(
    [...shortenApart(busNames, MAX_BUS_NAME_LENGTH), ...inExpressions, ...ids]
      .filter(([name]) => name.length > MAX_BUS_NAME_LENGTH)
      .sort(([a], [b]) => b.length - a.length),
  );
}

/**
 * Shortens every long id and bus name in a text.
 * @type {(text: string) => string}
 */
export function short(text) {
  if (text.length <= MAX_BUS_NAME_LENGTH) return text;
  const known = shortForms.get(text);
  if (known) return known;
  for (const [name, form] of shortForms) {
    if (text.includes(name)) return text.split(name).map(short).join(form);
  }
  return text;
}

export const hasSeveralBuses = () => run.buses.length > 1;

/**
 * What follows a device's name to say which bus it is on. It is empty if there is only one.
 * @type {(id: string) => string}
 */
export function busNote(id) {
  const device = devices.get(id);
  return device && hasSeveralBuses() ? ` (bus ${short(device.bus)})` : "";
}

/** @type {(id: string) => string} */
export const deviceLabel = (id) => short(id) + busNote(id);

/** @type {(name: string) => string} for a place where a device's id could stand as well */
export const busLabel = (name) => (hasSeveralBuses() ? "bus " : "") + short(name);

/** @type {(valueOf?: (id: string) => string) => string[][]} for `setOptions` */
export const deviceOptions = (valueOf = (id) => id) =>
  [...devices.keys()].map((id) => [deviceLabel(id), valueOf(id), id]);

/** Device time in seconds, extrapolated from the last event. */
export const now = () => clock.time + (clock.speed * (performance.now() - clock.seenAt)) / 1000;

export function stopClock() {
  clock = { ...clock, time: now(), speed: 0 };
}

export function clear() {
  devices.clear();
  maps.clear();
}

/** @param {StateEvent} state */
export function apply(state) {
  const { time, mode } = state.clock;
  clock = { time, speed: mode === "real" ? 1 : parseFloat(mode) || 0, seenAt: performance.now() };
  for (const update of state.devices) {
    // Cards hold on to the object, so it is changed in place.
    devices.set(update.id, Object.assign(devices.get(update.id) ?? {}, update));
  }
}

export async function loadMaps() {
  const samples = new Map([...devices.values()].map((device) => [mapKey(device), device]));
  for (const [key, { id }] of samples)
    maps.set(key, await get(`${deviceRoute(id)}/map`, { limit: `${MAP_LIMIT}` }));
}
