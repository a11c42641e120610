// Draws traces and marks over device time. Each unit gets a graph with its own axis, and each state a strip.

import { svg } from "./dom.js";
import { shorten } from "./shorten.js";

const RIGHT_MARGIN = 20;
const TOP_MARGIN = 14;
const AXIS_HEIGHT = 18;
/** With its label, which stands above it. */
const STRIP_HEIGHT = 22;
const STRIP_RISE = 8;
const HEADING_HEIGHT = 15;
const GRAPH_GAP = 5;
/** Enough for a heading and three numbers. */
const MIN_GRAPH_HEIGHT = 48;
const LINE_HEIGHT = 12;
const CHARACTER_WIDTH = 6.7;
const TIME_STEPS = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400];

/** @typedef {{ unit: string, traces: Trace[], ticks: number[], labels: string[] }} Graph */
/** @typedef {{ from: number, to: number, left: number, width: number, height: number, graphs: Graph[] }} Frame */

/** @type {(tag: string, attributes: Record<string, string | number>, ...children: (string | Node)[]) => SVGElement} */
const shape = (tag, attributes, ...children) =>
  svg(
    tag,
    Object.fromEntries(Object.entries(attributes).map(([key, value]) => [key, `${value}`])),
    ...children,
  );

/** @type {(frame: Frame, time: number) => number} */
const xOf = ({ from, to, left, width }, time) =>
  left + ((width - left - RIGHT_MARGIN) * Math.max(0, time - from)) / (to - from);

/** @type {(frame: Frame, x: number) => number} */
export const timeAt = ({ from, to, left, width }, x) =>
  from + (to - from) * Math.min(1, Math.max(0, (x - left) / (width - left - RIGHT_MARGIN)));

/** @type {(least: number) => number} the next of 1, 2 or 5 times a power of ten */
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
}

/** @type {(traces: Trace[]) => number[]} five round numbers, evenly spaced, that enclose all values */
function ticksOf(traces) {
  const values = traces
    .flatMap(({ samples }) => samples.map(([, value]) => Number(value)))
    .filter(Number.isFinite);
  const [min, max] = values.length ? [Math.min(...values), Math.max(...values)] : [0, 0];
  // A double has too few digits to label smaller steps.
  const least = Math.max((max - min) / 4, max > min ? Math.abs(max) / 1e13 : 0) || Math.abs(max) / 20 || 0.25;
  const power = 10 ** Math.floor(Math.log10(least));
  const steps = [1, 2, 2.5, 3, 4, 5, 10, 20].map((factor) => factor * power);
  const step = steps.find((step) => step >= least && step * (Math.floor(min / step) + 4) >= max) ?? least;
  const first = Math.floor(min / step) - (min === max && min !== 0 ? 2 : 0);
  return [0, 1, 2, 3, 4].map((tick) => (first + tick) * step);
}

/** @type {(tick: number) => string} */
function tickLabel(tick) {
  const rounded = Number(tick.toPrecision(15));
  const [plain, exponential] = [String(rounded), rounded.toExponential()];
  return plain.length > 8 && exponential.length < plain.length ? exponential : plain;
}

/** @type {(traces: Trace[]) => Graph[]} */
function graphsOf(traces) {
  const quantities = traces.filter(({ analog }) => analog);
  return [...new Set(quantities.map(({ unit }) => unit))].map((unit) => {
    const traces = quantities.filter((trace) => trace.unit === unit);
    const ticks = ticksOf(traces);
    return { unit, traces, ticks, labels: ticks.map(tickLabel) };
  });
}

/** @type {(traces: Trace[]) => number} the height below which an axis could not be read */
export function minHeight(traces) {
  const strips = traces.filter(({ analog }) => !analog);
  const needed = MIN_GRAPH_HEIGHT * graphsOf(traces).length + STRIP_HEIGHT * strips.length;
  return TOP_MARGIN + Math.max(needed, 2 * MIN_GRAPH_HEIGHT) + AXIS_HEIGHT;
}

/** @type {(traces: Trace[], from: number, to: number, area: Element) => Frame} */
export function frameOf(traces, from, to, area) {
  const graphs = graphsOf(traces);
  const longest = Math.max(3, ...graphs.flatMap(({ labels }) => labels.map(({ length }) => length)));
  const left = Math.ceil(longest * CHARACTER_WIDTH) + 6;
  return { from, to, left, width: area.clientWidth, height: area.clientHeight, graphs };
}

/** @type {(seconds: number, step: number) => string} */
function timeLabel(seconds, step) {
  if (step >= 86400) return `${seconds / 86400} d`;
  if (step >= 3600) return `${seconds / 3600} h`;
  return step >= 60 ? `${seconds / 60} min` : `${seconds} s`;
}

/** @type {(frame: Frame) => SVGElement[]} */
function timeAxis(frame) {
  const least = (70 * (frame.to - frame.from)) / Math.max(70, frame.width - frame.left - RIGHT_MARGIN);
  const step = TIME_STEPS.find((step) => step >= least) ?? 86400 * roundStep(least / 86400);
  const parts = [];
  for (let time = Math.ceil(frame.from / step) * step; time <= frame.to; time += step) {
    const x = xOf(frame, time);
    parts.push(shape("path", { class: "grid", d: `M${x} ${TOP_MARGIN}V${frame.height - AXIS_HEIGHT + 3}` }));
    parts.push(shape("text", { x, y: frame.height - 3, "text-anchor": "middle" }, timeLabel(time, step)));
  }
  return parts;
}

/** @type {(frame: Frame, trace: Trace, now: number, yOf: (value: Value) => number) => SVGElement} */
function curve(frame, { samples, colour }, now, yOf) {
  let isDrawing = false;
  const moves = samples.map(([time, value]) => {
    const x = xOf(frame, time).toFixed(1);
    const y = yOf(value);
    const wasDrawing = isDrawing;
    isDrawing = Number.isFinite(y);
    if (!isDrawing) return wasDrawing ? `H${x}` : "";
    return wasDrawing ? `H${x}V${y.toFixed(1)}` : `M${x} ${y.toFixed(1)}`;
  });
  return shape("path", {
    class: `trace c${colour}`,
    d: moves.join("") + (isDrawing ? `H${xOf(frame, now)}` : ""),
  });
}

/** @type {(frame: Frame, graph: Graph, y: number) => SVGElement} the unit, and each curve's colour and name */
function heading(frame, { unit, traces }, y) {
  const title = unit || "no unit";
  /** @param {string[]} names */
  const fit = (names) => [title, ...names].join("  ━ ").length * CHARACTER_WIDTH < frame.width - frame.left;
  const names = [traces.map(({ label }) => label), traces.map(({ point }) => point)].find(
    (names) => fit(names) && new Set(names).size === names.length,
  );
  const keys = traces.map(({ colour }, index) =>
    shape("tspan", { class: `key c${colour}`, dx: 8 }, `━ ${names?.[index] ?? ""}`.trim()),
  );
  return shape(
    "text",
    { class: "heading", x: frame.left + 3, y },
    shape("tspan", { class: "unit" }, title),
    ...keys,
  );
}

/** @type {(frame: Frame, graph: Graph, now: number, top: number, height: number) => SVGElement} */
function drawGraph(frame, graph, now, top, height) {
  const { traces, ticks, labels } = graph;
  const bottom = top + height - GRAPH_GAP;
  const rise = bottom - top - HEADING_HEIGHT;
  /** @param {Value} value */
  const yOf = (value) => bottom - (rise * (Number(value) - ticks[0])) / (ticks[4] - ticks[0]);
  const axis = (rise >= 4 * LINE_HEIGHT ? [0, 1, 2, 3, 4] : [0, 2, 4]).flatMap((index) => {
    const y = yOf(ticks[index]);
    return [
      shape("path", { class: "grid", d: `M${frame.left} ${y}H${frame.width - RIGHT_MARGIN}` }),
      shape("text", { class: "tick", x: frame.left - 4, y: y + 4, "text-anchor": "end" }, labels[index]),
    ];
  });
  return shape(
    "g",
    { class: "graph" },
    ...axis,
    shape("path", { class: "axis", d: `M${frame.left} ${bottom - rise}V${bottom}` }),
    ...traces.map((trace) => curve(frame, trace, now, yOf)),
    heading(frame, graph, top + HEADING_HEIGHT - 4),
  );
}

/** @type {(frame: Frame, trace: Trace, now: number, bottom: number) => SVGElement[]} */
function strip(frame, trace, now, bottom) {
  const seen = [...new Set(trace.samples.map(([, value]) => value))].sort();
  const levels = typeof seen[0] === "boolean" ? [false, true] : seen;
  const rise = STRIP_RISE / (levels.length - 1 || 1);
  const line = curve(frame, trace, now, (value) => bottom - rise * levels.indexOf(value));
  const outline = `${line.getAttribute("d")}V${bottom}H${xOf(frame, trace.samples[0][0])}`;
  const room = Math.floor((frame.width - frame.left) / CHARACTER_WIDTH);
  const place = { x: frame.left + 3, y: bottom - STRIP_RISE - 3 };
  const label = shape(
    "text",
    { ...place, class: `strip-label c${trace.colour}` },
    shorten(trace.label, room),
  );
  return [shape("path", { class: `area c${trace.colour}`, d: outline }), line, label];
}

/** @type {(frame: Frame, mark: PlotMark) => SVGElement[]} */
function marker(frame, { kind, from, to }) {
  const x = xOf(frame, from);
  const band = {
    x: x - 1,
    y: TOP_MARGIN,
    width: xOf(frame, to) - x + 2,
    height: frame.height - AXIS_HEIGHT - TOP_MARGIN,
  };
  return [
    shape("rect", { ...band, class: `band ${kind}` }),
    shape("text", { x, y: 11, "text-anchor": "middle", class: kind }, kind === "fault" ? "▼" : "✕"),
  ];
}

/** @type {(frame: Frame, history: PlotHistory, cursor?: number) => SVGElement} */
export function chart(frame, { traces, marks, time }, cursor) {
  const states = traces.filter(({ analog }) => !analog);
  const floor = frame.height - AXIS_HEIGHT - 2;
  const height = (floor - STRIP_HEIGHT * states.length - TOP_MARGIN) / frame.graphs.length;
  const parts = [
    ...timeAxis(frame),
    ...marks.flatMap((mark) => marker(frame, mark)),
    ...frame.graphs.map((graph, index) => drawGraph(frame, graph, time, TOP_MARGIN + index * height, height)),
    ...states.flatMap((trace, index) =>
      strip(frame, trace, time, floor - STRIP_HEIGHT * (states.length - 1 - index)),
    ),
  ];
  if (cursor !== undefined)
    parts.push(shape("path", { class: "cursor", d: `M${xOf(frame, cursor)} ${TOP_MARGIN}V${floor}` }));
  return svg("svg", { role: "img", "aria-label": "The chosen points over device time" }, ...parts);
}
