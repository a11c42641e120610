// The plot: which points it shows, their history, and its legend.

import { savedValues, saveValues } from "./address-bar.js";
import { get, throttled, showWarning } from "./api.js";
import { chart, frameOf, minHeight, timeAt } from "./chart.js";
import { byId, el, redraw, setOptions, setText, showValue, showTime } from "./dom.js";
import { shorten, shortenApart } from "./shorten.js";
import { frontOf } from "./fronts.js";
import {
  aliasOf,
  busNote,
  chosen,
  deviceOptions,
  devices,
  emit,
  mapOf,
  on,
  short,
  splitPath,
  unitOf,
  withAlias,
} from "./store.js";
import { isOpen } from "./tabs.js";

const COLOURS = 8;
const SHORTEST_SPAN = 10;
const MAX_POINT_LENGTH = 27;
const MAX_UNIT_LENGTH = 15;
const MAX_VALUE_LENGTH = 21;
const MAX_MARK_LENGTH = 71;
const area = byId("plot", HTMLElement);
const legend = byId("legend", HTMLElement);
const [devicePicker, pointPicker, span] = ["device", "point", "span"].map((name) =>
  byId(`plot-${name}`, HTMLSelectElement),
);

/** @type {Map<string, number>} each plotted `ID.POINT`, with its colour */
const plotted = new Map();
/** @type {PlotHistory} */
let history = { time: 0, traces: [], marks: [], from_the_start: [] };
/** @type {number | undefined} where the pointer is */
let pointerX;

/** @type {(path: string) => boolean} */
export const isPlotted = (path) => plotted.has(path);

/** @param {string} path */
export function togglePlot(path) {
  if (!plotted.delete(path)) {
    const free = [...Array(COLOURS).keys()].find((colour) => ![...plotted.values()].includes(colour));
    if (free === undefined) return showWarning(`The plot shows ${COLOURS} points at most; remove one first.`);
    plotted.set(path, free);
  }
  // An empty value stands for an empty plot.
  saveValues("plot", ...(plotted.size ? plotted.keys() : [""]));
  refresh();
  emit("changed", []);
}

/** @type {(path: string) => boolean} */
function exists(path) {
  const [id, point] = splitPath(path);
  return Object.hasOwn(devices.get(id)?.points ?? {}, point);
}

/** @returns {Promise<string[]>} the points that the user has chosen, if this run has any of them */
async function firstPoints() {
  const saved = [...new Set(savedValues("plot"))];
  if (saved[0] === "" || saved.some(exists)) return saved.filter(exists).slice(0, COLOURS);
  /** @type {string[]} */
  const ofScenario = await get("history").then(
    (reply) => reply.from_the_start,
    () => [],
  );
  const ofDevice = frontOf(chosen()).main.map((name) => `${chosen().id}.${name}`);
  return (ofScenario.length ? ofScenario : ofDevice).slice(0, 6);
}

/** @type {(trace: Trace) => HTMLElement} */
function legendItem({ path, label, colour }) {
  const remove = el("button", { "aria-label": `Remove ${path} from the plot` }, "✕");
  remove.onclick = () => togglePlot(path);
  return el("li", { class: `c${colour}` }, el("span", { title: path }, label), el("b"), remove);
}

/** @type {(value: Value) => Value} */
const shortValue = (value) => (typeof value === "string" ? shorten(value, MAX_VALUE_LENGTH) : value);

/** @param {number} time */
function showLegend(time) {
  const { traces } = history;
  redraw(
    legend,
    traces.map(({ path, label, colour }) => [path, label, colour]),
    () => traces.map(legendItem),
  );
  legend.style.setProperty("--length", `${Math.max(0, ...traces.map(({ label }) => label.length))}ch`);
  traces.forEach(({ samples, unit }, index) => {
    const [, value] = legend.children[index].children;
    const sample = samples.filter(([at]) => at <= time).at(-1);
    setText(value, sample ? showValue(shortValue(sample[1]), unit, 5) : "–");
  });
}

function draw() {
  const to = Math.max(history.time, SHORTEST_SPAN);
  const from = span.value ? Math.max(0, to - Number(span.value)) : 0;
  area.style.minHeight = `${minHeight(history.traces)}px`;
  const frame = frameOf(history.traces, from, to, area);
  if (frame.width === 0) return;
  const cursor = pointerX === undefined ? undefined : timeAt(frame, pointerX);
  area.replaceChildren(chart(frame, history, cursor));
  showLegend(cursor ?? history.time);

  const tolerance = (to - from) / 60;
  const marks = history.marks.filter(
    (mark) => cursor === undefined || (mark.from - tolerance <= cursor && cursor <= mark.to + tolerance),
  );
  const words = marks
    .sort((a, b) => a.from - b.from)
    .slice(-2)
    .map((mark) => {
      return `${mark.kind === "fault" ? "▼" : "✕"} ${showTime(mark.from)} ${shorten(short(mark.text), MAX_MARK_LENGTH)}`;
    });
  const idle =
    cursor === undefined
      ? "▼ marks a fault, and ✕ a broken rule or a failed step."
      : `At ${showTime(cursor)}`;
  setText(byId("plot-marks", HTMLElement), words.join("   ") || idle);
}

const refresh = throttled(400, async () => {
  const asked = [...plotted];
  const query = asked.map(([path]) => ["point", path]);
  history = await get("history", span.value ? [...query, ["last", `${span.value}s`]] : query);
  /** @param {Trace} trace */
  const unit = (trace) => unitOf(devices.get(trace.device), trace.unit);
  const units = shortenApart(history.traces.map(unit), MAX_UNIT_LENGTH);
  /** @param {Trace} trace */
  const name = (trace) => aliasOf(devices.get(trace.device), trace.point) ?? trace.point;
  const points = shortenApart(history.traces.map(name), MAX_POINT_LENGTH);
  history.traces.forEach((trace, index) => {
    const [path, colour] = asked[index];
    trace.path = path;
    trace.colour = colour;
    trace.label = `${short(trace.device)}.${points.get(name(trace))}${busNote(trace.device)}`;
    trace.unit = units.get(unit(trace)) ?? "";
  });
  draw();
});

function offerPoints() {
  const device = devices.get(devicePicker.value) ?? chosen();
  const names = mapOf(device)
    .points.filter(({ type }) => type !== "string")
    .map(({ name }) => [withAlias(device, name), name]);
  setOptions(pointPicker, [["Add a point…", ""], ...names]);
}

function addPickedPoint() {
  const path = `${devicePicker.value}.${pointPicker.value}`;
  if (pointPicker.value && !isPlotted(path)) togglePlot(path);
  pointPicker.value = "";
}

devicePicker.onchange = offerPoints;
// A closed menu changes its value with every letter and arrow, so those only choose, and Enter adds.
let isChoosingByKeys = false;
pointPicker.onkeydown = (/** @type {KeyboardEvent} */ event) => {
  isChoosingByKeys = !event.altKey && /^(\S|Arrow.*|Page.*|Home|End)$/u.test(event.key);
  if (event.key === "Escape") pointPicker.value = "";
  if (event.key !== "Enter" || !pointPicker.value) return;
  event.preventDefault();
  addPickedPoint();
};
pointPicker.onpointerdown = pointPicker.onblur = () => {
  if (isChoosingByKeys) pointPicker.value = "";
  isChoosingByKeys = false;
};
pointPicker.onchange = () => isChoosingByKeys || addPickedPoint();
span.value = [...span.options].find(({ value }) => savedValues("span").includes(value))?.value ?? "";
span.onchange = () => {
  saveValues("span", span.value);
  refresh();
};
area.onpointermove = area.onpointerleave = (/** @type {PointerEvent} */ event) => {
  pointerX = event.type === "pointermove" ? event.clientX - area.getBoundingClientRect().left : undefined;
  draw();
};
new ResizeObserver(draw).observe(area);

on("connected", async () => {
  setOptions(devicePicker, deviceOptions());
  devicePicker.value = chosen().id;
  offerPoints();
  plotted.clear();
  const paths = await firstPoints();
  if (plotted.size === 0) paths.forEach((path, colour) => plotted.set(path, colour));
  refresh();
  emit("changed", []);
});
on("chosen", ({ id }) => {
  devicePicker.value = id;
  offerPoints();
});
// rbsim records a point once it has been asked for it.
on("reset", refresh);
on("changed", () => isOpen("plant") && refresh());
