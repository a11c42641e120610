// The front panel of each model, and a plain one for users' own devices.

import { box, el, setText, show, showTime, svg } from "./dom.js";
import { mapOf, now } from "./store.js";

/** @typedef {import("./widgets.js").Widgets} Widgets */

/** @type {(count: number, make: (channel: number) => HTMLElement) => HTMLElement[]} */
const channels = (count, make) => Array.from({ length: count }, (_, index) => make(index + 1));

/** @type {(label: string, value: Node) => HTMLElement} */
const field = (label, value) => box("field", el("span", {}, label), value);

/** @type {(deadline: number) => string} */
const left = (deadline) => `in ${showTime(Math.max(0, deadline - now()))}`;

/** @type {(w: Widgets, label: string) => HTMLElement} */
function watchdog(w, label) {
  const words = () => {
    const deadline = w.device.watchdog_expires_at;
    return w.value("timed_out") ? "⚠ expired" : deadline === null ? "off" : left(deadline);
  };
  return field(label, el("b", {}, w.text(words)));
}

/** @type {(w: Widgets, relay: number) => HTMLElement} */
function contact(w, relay) {
  const name = `k${relay}_contact`;
  const blade = svg("path", { class: "blade" });
  const terminals = [
    [8, 9, 2],
    [36, 9, 4],
    [22, 57, 1],
  ].map(([x, y, end]) => svg("text", { x: `${x}`, y: `${y}` }, `${relay}${end}`));
  const wires = svg("path", { d: "M8 12v8h4M36 12v8h-4M22 40v6" });
  const drawing = svg(
    "svg",
    { class: "contact", viewBox: "0 0 44 58", "aria-hidden": "true" },
    wires,
    blade,
    ...terminals,
  );
  w.watch(() => {
    drawing.classList.toggle("closed", w.value(name) === true);
    blade.setAttribute("d", `M22 40L${w.value(name) ? 32 : 12} 20`);
  });
  const cycles = w.text(() => `${w.value(`k${relay}_cycles`)}×`, { class: "dim", title: "Switching cycles" });
  return box(
    "channel",
    `K${relay}`,
    drawing,
    w.readout(name, (closed) => (closed ? "closed" : "open")),
    cycles,
  );
}

/** @type {(w: Widgets) => HTMLElement[]} */
function urb40(w) {
  const window = () =>
    w.device.window_closes_at === null ? "closed" : `closes ${left(w.device.window_closes_at)}`;
  return [
    box("row", w.lamp("power_led", "Power"), w.lamp("rs485_led", "RS485", "yellow")),
    box("columns", ...channels(4, (relay) => contact(w, relay))),
    box("fields", field("Address 247", el("b", {}, w.text(window))), watchdog(w, "Timeout")),
  ];
}

/** @type {(w: Widgets) => HTMLElement} */
const mrLamps = (w) => box("row", w.lamp("busy_led", "Busy"), w.lamp("error_led", "Error", "red"));

/** @type {(w: Widgets) => HTMLElement} */
const addressSwitches = (w) => field("Address switches", w.entry("address_switch"));

/** @type {(w: Widgets) => HTMLElement[]} */
function mrAop4(w) {
  const outputs = channels(4, (n) =>
    box(
      "strip output",
      el("span", {}, `Output ${n}`),
      w.bar(() => Number(w.value(`out${n}_volts`)) / 10),
      w.readout(`out${n}_volts`, (volts) => `${Number(volts).toFixed(2)} V`),
      w.toggle(`out${n}_manual`, "Manual"),
      w.slider(`out${n}_knob`, 0, 10, 0.1),
      w.text(() => `${Number(w.value(`out${n}_knob`)).toFixed(1)} V`, { class: "dim" }),
    ),
  );
  return [mrLamps(w), ...outputs, watchdog(w, "Watchdog"), addressSwitches(w)];
}

/** @type {(w: Widgets) => HTMLElement[]} */
const mrTo4 = (w) => [
  mrLamps(w),
  box(
    "columns",
    ...channels(4, (n) =>
      box("channel", `Out ${n}`, w.lamp(`out${n}`, "", "yellow"), w.choice(`switch${n}`)),
    ),
  ),
  addressSwitches(w),
];

/** @type {(w: Widgets) => HTMLElement[]} */
function wrf07(w) {
  const quantities = [
    ["Temperature", "temperature", 0],
    ["Humidity", "humidity", 1],
    ["CO₂", "co2", 5],
    ["VOC", "voc", 6],
  ];
  const readings = quantities.map(([label, quantity, bit]) => {
    const name = `${quantity}_reading`;
    /** @param {Value} value */
    const words = (value) => {
      const has = (/** @type {string} */ mask) => (Number(w.value(mask)) >> Number(bit)) & 1;
      if (!has("sensors_present")) return "none";
      return `${has("sensor_failures") ? "⚠ " : ""}${show(value, w.unit(name), 3)}`;
    };
    return box("", el("span", { class: "dim" }, String(label)), w.readout(name, words));
  });
  /** @type {(label: string, name: string, min: number, max: number, step: number) => HTMLElement[]} */
  const air = (label, name, min, max, step) => [
    el("span", {}, label),
    w.slider(name, min, max, step),
    w.entry(name),
    el("span", { class: "dim" }, w.unit(name)),
  ];
  const state = () =>
    `${w.value("occupancy") ? "Occupied" : "Vacant"}, fan ${String(w.value("fan_stage")).replace("stage", "at ")}`;
  return [
    box("display", ...readings),
    box(
      "strip air",
      ...air("Temperature", "temperature", 0, 50, 0.1),
      ...air("Humidity", "humidity", 0, 100, 1),
      ...air("CO₂", "co2", 400, 5000, 10),
      ...air("VOC", "voc_ppb", 0, 10000, 50),
      ...air("Knob", "potentiometer", 0, 100, 1),
    ),
    box("row spread tight leds", ...channels(9, (n) => w.lamp(`led${n}`, `${n}`))),
    box("columns", ...channels(5, (n) => w.push(`button${n}`, `B${n}`))),
    box("row spread", w.toggle("input1", "In 1"), w.toggle("input2", "In 2"), w.text(state)),
    box(
      "row spread tight",
      w.lamp("sta_led", "STA"),
      w.lamp("rxd_led", "RXD", "yellow"),
      w.lamp("txd_led", "TXD", "yellow"),
      w.lamp("err_led", "ERR", "red"),
    ),
  ];
}

/** @type {(w: Widgets) => HTMLElement[]} */
function wr250(w) {
  const limits = () => [1, 2, 3].map((alarm) => Number(w.value(`alarm${alarm}_limit`)));
  /** @param {number} degrees */
  const position = (degrees) => {
    const [low, high] = [Math.min(0, ...limits().map((limit) => limit - 20)), Math.max(...limits()) + 20];
    return (degrees - low) / (high - low);
  };
  const sensors = channels(6, (n) => {
    const trouble = () =>
      !w.value(`sensor${n}_on`)
        ? "off"
        : w.value(`sensor${n}_error`)
          ? `⚠ ${w.value(`sensor${n}_fault`)}`
          : "";
    const reading = w.readout(`sensor${n}_reading`, (degrees) => trouble() || `${degrees} °C`);
    const marks = [0, 1, 2].map((alarm) => () => position(limits()[alarm]));
    const bar = w.bar(() => (trouble() ? 0 : position(Number(w.value(`sensor${n}_reading`)))), marks);
    return box("sensor", `T${n}`, reading, bar, w.entry(`sensor${n}`));
  });
  const alarms = channels(4, (n) => {
    const limit = el("span", { class: "dim" }, "fault");
    if (n < 4)
      w.watch(() =>
        setText(limit, `${Number(w.value(`alarm${n}_hysteresis`)) > 0 ? "≤" : "≥"}${limits()[n - 1]} °C`),
      );
    return box(
      "channel",
      limit,
      w.lamp(`alarm${n}`, `Alarm ${n}`, "red"),
      w.lamp(`k${n}`, `K${n}`, "yellow"),
    );
  });
  return [box("strip", ...sensors), box("columns", ...alarms)];
}

const SHOWN = 9;

/** @type {(points: Point[]) => Point[]} */
const ordinary = (points) =>
  points.filter(({ kind, name }) => kind !== "option" && !["timed_out", "powered"].includes(name));

/** @type {(w: Widgets) => HTMLElement[]} */
function plain(w) {
  const points = ordinary([...w.points.values()]);
  const fields = points.slice(0, SHOWN).map(({ name, description, settable, access }) =>
    // What a master cannot write is the world's to set.
    box(
      "field",
      el("span", { title: description }, name),
      w.control(name, settable && !access?.includes("w")),
    ),
  );
  if (w.points.has("timed_out")) fields.push(box("", watchdog(w, "Watchdog expires")));
  if (points.length > SHOWN) fields.push(box("dim", "The rest are under Registers."));
  return [box("fields", ...fields)];
}

/** @type {(pattern: string, count: number) => string[]} */
const numbered = (pattern, count) =>
  Array.from({ length: count }, (_, index) => pattern.replace("#", `${index + 1}`));

/**
 * @typedef {object} Front
 * @property {string} name
 * @property {(w: Widgets) => HTMLElement[]} build
 * @property {string[]} main the points that stand for it in a list or a plot
 */

/** @type {Front[]} */
const FRONTS = [
  { name: "urb40", build: urb40, main: numbered("k#_contact", 4) },
  { name: "mr-aop4", build: mrAop4, main: numbered("out#_volts", 4) },
  { name: "mr-to4", build: mrTo4, main: numbered("out#", 4) },
  { name: "wrf07", build: wrf07, main: ["temperature_reading", "humidity_reading", "co2_reading"] },
  { name: "wr250", build: wr250, main: [...numbered("sensor#_reading", 3), ...numbered("alarm#", 3)] },
];

/** @type {(device: Device) => Front} */
export function frontOf(device) {
  // A user's file may call its model anything, so only built-in ones are looked up by name.
  const builtIn = FRONTS.find(({ name }) => name === device.model && !device.file);
  if (builtIn) return builtIn;
  const first = ordinary(mapOf(device).points.slice(0, 20)).filter(({ type }) => type !== "string");
  return { name: "plain", build: plain, main: first.slice(0, 3).map(({ name }) => name) };
}
