// What the page knows of the run.

import { deviceRoute, get } from "./api.js";

/** @type {Map<string, Device>} */
export const devices = new Map();
/** @type {Map<string, DeviceMap>} */
const maps = new Map();
let clock = { time: 0, speed: 0, seenAt: 0 };

/** @type {(device: Device) => string} */
const mapKey = (device) => device.file ?? device.model;

/** @type {(device: Device) => DeviceMap} */
export const mapOf = (device) => maps.get(mapKey(device)) ?? { title: "", points: [] };

/** Device time in seconds, which runs on between two events. */
export const now = () => clock.time + (clock.speed * (performance.now() - clock.seenAt)) / 1000;

export function stopClock() {
  clock = { ...clock, time: now(), speed: 0 };
}

export function reset() {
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
  await Promise.all(
    [...samples].map(async ([key, { id }]) => maps.set(key, await get(`${deviceRoute(id)}/map`))),
  );
}
