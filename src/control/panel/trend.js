// Small plots of the last two minutes, on the wall clock so that they also move under a manual one.

import { el, setText, show, svg } from "./dom.js";
import { frontOf } from "./fronts.js";
import { mapOf } from "./store.js";

const SPAN = 120_000;
const RESOLUTION = 250;
const MAX_PLOTS = 6;

/** @type {WeakMap<Device, { names: string[], samples: { at: number, values: number[] }[] }>} */
const histories = new WeakMap();

/** @param {Device} device */
function historyOf(device) {
  const analog = () =>
    mapOf(device).points.filter(
      (point) => point.min !== null && !point.persistent && point.kind !== "option",
    );
  const history = histories.get(device) ?? {
    names:
      frontOf(device).trends ??
      analog()
        .slice(0, MAX_PLOTS)
        .map(({ name }) => name),
    samples: [],
  };
  histories.set(device, history);
  return history;
}

/** @param {Device} device */
export function record(device) {
  const { names, samples } = historyOf(device);
  const [at, values] = [performance.now(), names.map((name) => Number(device.points[name]))];
  const last = samples.at(-1);
  if (last && at - last.at < RESOLUTION) last.values = values;
  else if (!last || values.some((value, index) => value !== last.values[index])) samples.push({ at, values });
  // The last sample before the span gives the plot its start.
  while (samples.length > 1 && samples[1].at < at - SPAN) samples.shift();
}

/** @type {(w: import("./widgets.js").Widgets) => HTMLElement[]} */
export function plots(w) {
  const { names, samples } = historyOf(w.device);
  return names.map((name, index) => {
    const [path, range] = [svg("path", {}), el("span", { class: "dim" })];
    w.watch(() => {
      const values = samples.map((sample) => sample.values[index]);
      const [low, high] = [Math.min(...values), Math.max(...values)];
      const start = Math.max(performance.now() - SPAN, samples[0].at);
      const span = Math.max(performance.now() - start, 1);
      const steps = samples.map(({ at }, step) => {
        const x = Math.max(0, (100 * (at - start)) / span);
        const y = high > low ? 28 - (26 * (values[step] - low)) / (high - low) : 15;
        return step ? `H${x}V${y}` : `M0 ${y}`;
      });
      path.setAttribute("d", `${steps.join("")}H100`);
      setText(
        range,
        `${high > low ? `${show(low)} to ${show(high)}` : "steady"} over ${Math.round(span / 1000)} s`,
      );
    });
    const unit = w.unit(name);
    const caption = el(
      "figcaption",
      {},
      el("span", {}, name.replace(/_reading$/, "")),
      w.readout(name, (value) => show(value, unit)),
    );
    return el(
      "figure",
      {},
      caption,
      svg("svg", { viewBox: "0 0 100 30", preserveAspectRatio: "none", "aria-hidden": "true" }, path),
      range,
    );
  });
}
