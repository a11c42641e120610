// The front panel of each model, and a plain one for users' own devices.

import { box, el, setText, showValue, showTime, svg } from "./dom.js";
import { aliasOf, mapOf, now } from "./store.js";

/** @typedef {import("./widgets.js").Widgets} Widgets */

/** @type {(count: number, make: (channel: number) => HTMLElement) => HTMLElement[]} */
const channels = (count, make) => Array.from({ length: count }, (_, index) => make(index + 1));

/** @type {(label: string, value: Node) => HTMLElement} */
const field = (label, value) => box("field", el("span", {}, label), value);

/** @type {(deadline: number) => string} */
const timeLeft = (deadline) => `in ${showTime(Math.max(0, deadline - now()))}`;

/** @type {(widgets: Widgets, label: string) => HTMLElement} */
function watchdog(widgets, label) {
  const words = () => {
    const deadline = widgets.device.watchdog_expires_at;
    return widgets.value("timed_out") ? "⚠ expired" : deadline === null ? "off" : timeLeft(deadline);
  };
  return field(label, el("b", {}, widgets.text(words)));
}

/** @type {(widgets: Widgets, relay: number) => HTMLElement} */
function contact(widgets, relay) {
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
  widgets.watch(() => {
    drawing.classList.toggle("closed", widgets.value(name) === true);
    blade.setAttribute("d", `M22 40L${widgets.value(name) ? 32 : 12} 20`);
  });
  const cycles = widgets.text(() => `${widgets.value(`k${relay}_cycles`)}×`, {
    class: "dim",
    title: "Switching cycles",
  });
  return box(
    "channel",
    `K${relay}`,
    drawing,
    widgets.readout(name, (closed) => (closed ? "closed" : "open")),
    cycles,
  );
}

/** @type {(widgets: Widgets) => HTMLElement[]} */
function urb40(widgets) {
  const hint = "For 60 s after power-on it also answers at address 247, so that it can be given an address";
  const window = () =>
    widgets.device.window_closes_at === null
      ? "closed"
      : `closes ${timeLeft(widgets.device.window_closes_at)}`;
  return [
    box("row", widgets.lamp("power_led", "Power"), widgets.lamp("rs485_led", "RS485", "yellow")),
    box("columns", ...channels(4, (relay) => contact(widgets, relay))),
    box(
      "fields",
      field("Address 247", el("b", { title: hint }, widgets.text(window))),
      watchdog(widgets, "Timeout"),
    ),
  ];
}

/** @type {(widgets: Widgets) => HTMLElement} */
const mrLamps = (widgets) =>
  box("row", widgets.lamp("busy_led", "Busy"), widgets.lamp("error_led", "Error", "red"));

/** @type {(widgets: Widgets) => HTMLElement} */
const addressSwitches = (widgets) => field("Address switches", widgets.textField("address_switch"));

/** @type {(widgets: Widgets) => HTMLElement[]} */
function mrAop4(widgets) {
  const outputs = channels(4, (n) =>
    box(
      "strip output",
      el("span", {}, `Output ${n}`),
      widgets.bar(() => Number(widgets.value(`out${n}_volts`)) / 10),
      widgets.readout(`out${n}_volts`, (volts) => `${Number(volts).toFixed(2)} V`),
      widgets.toggle(`out${n}_manual`, "Manual"),
      widgets.slider(`out${n}_knob`, 0, 10, 0.1),
      widgets.text(() => `${Number(widgets.value(`out${n}_knob`)).toFixed(1)} V`, { class: "dim" }),
    ),
  );
  return [mrLamps(widgets), ...outputs, watchdog(widgets, "Watchdog"), addressSwitches(widgets)];
}

/** @type {(widgets: Widgets) => HTMLElement[]} */
const mrTo4 = (widgets) => [
  mrLamps(widgets),
  box(
    "columns",
    ...channels(4, (n) =>
      box("channel", `Out ${n}`, widgets.lamp(`out${n}`, "", "yellow"), widgets.dropDown(`switch${n}`)),
    ),
  ),
  addressSwitches(widgets),
];

/** @type {(widgets: Widgets) => HTMLElement[]} */
function wrf07(widgets) {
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
      const has = (/** @type {string} */ mask) => (Number(widgets.value(mask)) >> Number(bit)) & 1;
      if (!has("sensors_present")) return "none";
      return `${has("sensor_failures") ? "⚠ " : ""}${showValue(value, widgets.unit(name), 3)}`;
    };
    return box("", el("span", { class: "dim" }, String(label)), widgets.readout(name, words));
  });
  /** @type {(label: string, name: string, min: number, max: number, step: number) => HTMLElement[]} */
  const sliderRow = (label, name, min, max, step) => [
    el("span", {}, label),
    widgets.slider(name, min, max, step),
    widgets.textField(name),
    el("span", { class: "dim" }, widgets.unit(name)),
  ];
  const state = () =>
    `${widgets.value("occupancy") ? "Occupied" : "Vacant"}, fan ${String(widgets.value("fan_stage")).replace("stage", "at ")}`;
  return [
    box("display", ...readings),
    box(
      "strip air",
      ...sliderRow("Temperature", "temperature", 0, 50, 0.1),
      ...sliderRow("Humidity", "humidity", 0, 100, 1),
      ...sliderRow("CO₂", "co2", 400, 5000, 10),
      ...sliderRow("VOC", "voc_ppb", 0, 10000, 50),
      ...sliderRow("Knob", "potentiometer", 0, 100, 1),
    ),
    box("row spread tight leds", ...channels(9, (n) => widgets.lamp(`led${n}`, `${n}`))),
    box("columns", ...channels(5, (n) => widgets.pushButton(`button${n}`, `B${n}`))),
    box(
      "row spread",
      widgets.toggle("input1", "In 1"),
      widgets.toggle("input2", "In 2"),
      widgets.text(state),
    ),
    box(
      "row spread tight",
      widgets.lamp("sta_led", "STA"),
      widgets.lamp("rxd_led", "RXD", "yellow"),
      widgets.lamp("txd_led", "TXD", "yellow"),
      widgets.lamp("err_led", "ERR", "red"),
    ),
  ];
}

/** @type {(widgets: Widgets) => HTMLElement[]} */
function wr250(widgets) {
  const limits = () => [1, 2, 3].map((alarm) => Number(widgets.value(`alarm${alarm}_limit`)));
  /** @param {number} degrees */
  const position = (degrees) => {
    const low = Math.min(0, ...limits().map((limit) => limit - 20));
    const high = Math.max(...limits()) + 20;
    return (degrees - low) / (high - low);
  };
  const sensors = channels(6, (n) => {
    const problem = () => {
      if (!widgets.value(`sensor${n}_on`)) return "off";
      return widgets.value(`sensor${n}_error`) ? `⚠ ${widgets.value(`sensor${n}_fault`)}` : "";
    };
    const reading = widgets.readout(`sensor${n}_reading`, (degrees) => problem() || `${degrees} °C`);
    const marks = [0, 1, 2].map((alarm) => () => position(limits()[alarm]));
    const bar = widgets.bar(
      () => (problem() ? 0 : position(Number(widgets.value(`sensor${n}_reading`)))),
      marks,
    );
    return box("sensor", `T${n}`, reading, bar, widgets.textField(`sensor${n}`));
  });
  const alarms = channels(4, (n) => {
    const limit = el("span", { class: "dim" }, "fault");
    if (n < 4)
      widgets.watch(() =>
        setText(
          limit,
          `${Number(widgets.value(`alarm${n}_hysteresis`)) > 0 ? "≤" : "≥"}${limits()[n - 1]} °C`,
        ),
      );
    return box(
      "channel",
      limit,
      widgets.lamp(`alarm${n}`, `Alarm ${n}`, "red"),
      widgets.lamp(`k${n}`, `K${n}`, "yellow"),
    );
  });
  return [box("strip", ...sensors), box("columns", ...alarms)];
}

const MAX_PLAIN_FIELDS = 9;

/** @type {(points: Point[]) => Point[]} */
const frontPoints = (points) =>
  points.filter(({ kind, name }) => kind !== "option" && !/^(timed_out|(modbus_)*powered)$/.test(name));

/** @type {(widgets: Widgets) => HTMLElement[]} */
function plain(widgets) {
  const points = frontPoints([...widgets.points.values()]);
  const fields = points.slice(0, MAX_PLAIN_FIELDS).map(({ name, description, settable, access }) =>
    // Only what a master cannot write gets a control: those points are the device's physical inputs.
    box(
      "field",
      el("span", { title: description }, aliasOf(widgets.device, name) ?? name),
      widgets.control(name, settable && !access?.includes("w")),
    ),
  );
  if (widgets.points.has("timed_out")) fields.push(box("", watchdog(widgets, "Watchdog expires")));
  if (points.length > MAX_PLAIN_FIELDS) fields.push(box("dim", "The rest are under Registers."));
  return [box("fields", ...fields)];
}

/** @type {(pattern: string, count: number) => string[]} */
const numbered = (pattern, count) =>
  Array.from({ length: count }, (_, index) => pattern.replace("#", `${index + 1}`));

/**
 * @typedef {object} Front
 * @property {string} name
 * @property {(widgets: Widgets) => HTMLElement[]} build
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
  const first = frontPoints(mapOf(device).points.slice(0, 20)).filter(({ type }) => type !== "string");
  return { name: "plain", build: plain, main: first.slice(0, 3).map(({ name }) => name) };
}
