// Draws traces and marks over device time. Quantities of one unit share a scale; states get a strip each.

import { showValue, svg } from "./dom.js";

const SIDE_MARGIN = 42;
const TOP_MARGIN = 14;
const AXIS_HEIGHT = 18;
const STRIP_HEIGHT = 12;
const TIME_STEPS = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400];

/** @typedef {{ from: number, to: number, width: number, height: number }} Frame */

/** @type {(tag: string, attributes: Record<string, string | number>, ...children: string[]) => SVGElement} */
const shape = (tag, attributes, ...children) =>
  svg(
    tag,
    Object.fromEntries(Object.entries(attributes).map(([key, value]) => [key, `${value}`])),
    ...children,
  );

/** @type {(frame: Frame, time: number) => number} */
const xOf = ({ from, to, width }, time) =>
  SIDE_MARGIN + ((width - 2 * SIDE_MARGIN) * Math.max(0, time - from)) / (to - from);

/** @type {(frame: Frame, x: number) => number} */
export const timeAt = ({ from, to, width }, x) =>
  from + (to - from) * Math.min(1, Math.max(0, (x - SIDE_MARGIN) / (width - 2 * SIDE_MARGIN)));

/** @type {(least: number) => number} the next of 1, 2 or 5 times a power of ten */
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
}

/** @type {(traces: Trace[]) => { low: number, high: number, step: number }} a scale of four round steps that holds all values */
export function scaleOf(traces) {
  const values = traces
    .flatMap(({ samples }) => samples.map(([, value]) => Number(value)))
    .filter(Number.isFinite);
  const [min, max] = values.length ? [Math.min(...values), Math.max(...values)] : [0, 0];
  const least = (max - min) / 4 || Math.abs(max) / 20 || 0.25;
  const power = 10 ** Math.floor(Math.log10(least));
  const steps = [1, 2, 2.5, 3, 4, 5, 10, 20].map((factor) => factor * power);
  const step = steps.find((step) => step >= least && step * (Math.floor(min / step) + 4) >= max) ?? least;
  const low = step * (Math.floor(min / step) - (min === max && min !== 0 ? 2 : 0));
  return { low, high: low + 4 * step, step };
}

/** @type {(seconds: number, step: number) => string} */
function timeLabel(seconds, step) {
  if (step >= 86400) return `${seconds / 86400} d`;
  if (step >= 3600) return `${seconds / 3600} h`;
  return step >= 60 ? `${seconds / 60} min` : `${seconds} s`;
}

/** @type {(frame: Frame) => SVGElement[]} */
function timeAxis(frame) {
  const least = (70 * (frame.to - frame.from)) / Math.max(70, frame.width - 2 * SIDE_MARGIN);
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

/** @type {(frame: Frame, traces: Trace[], now: number, bottom: number) => SVGElement[]} */
function quantities(frame, traces, now, bottom) {
  const parts = [];
  for (const [index, unit] of [...new Set(traces.map(({ unit }) => unit))].entries()) {
    const group = traces.filter((trace) => trace.unit === unit);
    const { low, high, step } = scaleOf(group);
    /** @param {Value} value */
    const yOf = (value) => bottom - ((bottom - TOP_MARGIN - 4) * (Number(value) - low)) / (high - low);
    parts.push(...group.map((trace) => curve(frame, trace, now, yOf)));
    // There are two axes. The legend gives the scale of further units.
    if (index > 1) continue;
    const side = index
      ? { x: frame.width - SIDE_MARGIN + 4, "text-anchor": "start" }
      : { x: SIDE_MARGIN - 4, "text-anchor": "end" };
    parts.push(shape("text", { ...side, y: 9 }, unit.slice(0, 7)));
    for (const value of [0, 1, 2, 3, 4].map((tick) => low + tick * step)) {
      const label =
        Math.abs(value) < 1e6 ? showValue(Number(value.toFixed(9)), "", 5) : value.toExponential(1);
      parts.unshift(
        shape("path", { class: "grid", d: `M${SIDE_MARGIN} ${yOf(value)}H${frame.width - SIDE_MARGIN}` }),
      );
      parts.push(shape("text", { ...side, y: yOf(value) + 4 }, label));
    }
  }
  return parts;
}

/** @type {(frame: Frame, trace: Trace, now: number, bottom: number) => SVGElement[]} */
function strip(frame, trace, now, bottom) {
  const seen = [...new Set(trace.samples.map(([, value]) => value))].sort();
  const levels = typeof seen[0] === "boolean" ? [false, true] : seen;
  const rise = (STRIP_HEIGHT - 4) / (levels.length - 1 || 1);
  const line = curve(frame, trace, now, (value) => bottom - rise * levels.indexOf(value));
  const outline = `${line.getAttribute("d")}V${bottom}H${xOf(frame, trace.samples[0][0])}`;
  return [shape("path", { class: `area c${trace.colour}`, d: outline }), line];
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
  const parts = [
    ...timeAxis(frame),
    ...marks.flatMap((mark) => marker(frame, mark)),
    ...quantities(
      frame,
      traces.filter(({ analog }) => analog),
      time,
      floor - STRIP_HEIGHT * states.length - 4,
    ),
    ...states.flatMap((trace, index) =>
      strip(frame, trace, time, floor - STRIP_HEIGHT * (states.length - 1 - index)),
    ),
  ];
  if (cursor !== undefined)
    parts.push(shape("path", { class: "cursor", d: `M${xOf(frame, cursor)} ${TOP_MARGIN}V${floor}` }));
  return svg("svg", { role: "img", "aria-label": "The chosen points over device time" }, ...parts);
}
