// The front panel of each model, and a plain one for users' own devices.

import { box, el, setText, show, showTime, svg } from "./dom.js";
import { now } from "./store.js";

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
      "strip",
      box(
        "row spread",
        `Output ${n}`,
        w.readout(`out${n}_volts`, (volts) => `${Number(volts).toFixed(2)} V`),
      ),
      w.bar(() => Number(w.value(`out${n}_volts`)) / 10),
      box(
        "row",
        w.toggle(`out${n}_manual`, "Manual"),
        w.slider(`out${n}_knob`, 0, 10, 0.1),
        w.text(() => `${Number(w.value(`out${n}_knob`)).toFixed(1)}\u00A0V`, { class: "dim" }),
      ),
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
      return `${has("sensor_failures") ? "⚠ " : ""}${show(value, w.unit(name))}`;
    };
    return box("", el("span", { class: "dim" }, String(label)), w.readout(name, words));
  });
  /** @type {(label: string, name: string, min: number, max: number, step: number) => HTMLElement} */
  const air = (label, name, min, max, step) =>
    box("row", el("span", { class: "name" }, label), w.slider(name, min, max, step), w.entry(name));
  const state = () =>
    `${w.value("occupancy") ? "Occupied" : "Vacant"}, fan ${String(w.value("fan_stage")).replace("stage", "at ")}`;
  return [
    box("display", ...readings),
    box(
      "strip air",
      air("°C", "temperature", 0, 50, 0.1),
      air("% RH", "humidity", 0, 100, 1),
      air("ppm", "co2", 400, 5000, 10),
      air("ppb", "voc_ppb", 0, 10000, 50),
      air("Knob", "potentiometer", 0, 100, 1),
    ),
    box("columns tight", ...channels(9, (n) => w.lamp(`led${n}`, `L${n}`))),
    box("columns", ...channels(5, (n) => w.push(`button${n}`, `B${n}`))),
    box("row spread", w.toggle("input1", "Input 1"), w.toggle("input2", "Input 2")),
    w.text(state),
    box(
      "columns tight",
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
    return box("sensor", `T${n}`, box("", reading, bar), w.entry(`sensor${n}`));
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

const SHOWN = 12;

/** @type {(w: Widgets) => HTMLElement[]} */
function plain(w) {
  const points = [...w.points.values()].filter(
    (point) => point.kind !== "option" && point.name !== "timed_out",
  );
  // What a master cannot write is the world's to set.
  const fields = points
    .slice(0, SHOWN)
    .map((point) => w.field(point.name, point.settable && !point.access?.includes("w")));
  const more =
    points.length > SHOWN ? [el("p", { class: "dim" }, `${points.length - SHOWN} more under Registers`)] : [];
  return [
    box(
      "fields",
      ...fields,
      ...more,
      ...(w.points.has("timed_out") ? [watchdog(w, "Watchdog expires")] : []),
    ),
  ];
}

/** @type {(pattern: string, count: number) => string[]} */
const numbered = (pattern, count) =>
  Array.from({ length: count }, (_, index) => pattern.replace("#", `${index + 1}`));

/** @typedef {{ name: string, build: (w: Widgets) => HTMLElement[], trends?: string[] }} Front */

/** @type {Front[]} */
const FRONTS = [
  { name: "urb40", build: urb40, trends: ["supply_3v3", "supply_6v", "supply_18v"] },
  { name: "mr-aop4", build: mrAop4, trends: numbered("out#_volts", 4) },
  { name: "mr-to4", build: mrTo4, trends: numbered("out#", 4) },
  {
    name: "wrf07",
    build: wrf07,
    trends: ["temperature", "humidity", "dew_point", "co2", "voc", "potentiometer"].map(
      (name) => `${name}_reading`,
    ),
  },
  { name: "wr250", build: wr250, trends: numbered("sensor#", 6) },
];

/**
 * A user's file may call its model anything, so only built-in ones are looked up by name.
 * @type {(device: Device) => Front}
 */
export const frontOf = (device) =>
  FRONTS.find(({ name }) => name === device.model && !device.file) ?? { name: "plain", build: plain };
