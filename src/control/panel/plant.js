// The rules, steps and signals of the scenario, and the points that are forced.

import { change, deviceRoute, get, throttled } from "./api.js";
import { box, byId, el, redraw, setText, normalizeNumber } from "./dom.js";
import "./plot.js";
import { busNote, devices, on, short, splitPath } from "./store.js";
import { isOpen } from "./tabs.js";

const MAX_ITEMS = 100;
const area = byId("scenario", HTMLElement);

/** @type {(path: string) => HTMLElement} */
function forceForm(path) {
  const [id, point] = splitPath(path);
  const route = deviceRoute(id);
  const value = el("input", {
    "aria-label": `Value to force ${path} to`,
    placeholder: "value",
    required: "",
  });
  const release = el(
    "button",
    { type: "button", class: "release", "aria-label": `Release ${path}` },
    "Release",
  );
  release.onclick = () => change("POST", `${route}/release`, { points: [point] });
  const form = el(
    "form",
    { class: "row", "data-needs-rbsim": "" },
    value,
    el("button", {}, "Force"),
    release,
  );
  value.onkeydown = ({ key }) => {
    if (key === "Escape") form.reset();
  };
  form.onsubmit = (event) => {
    event.preventDefault();
    change("POST", `${route}/force`, { [point]: normalizeNumber(value.value) });
  };
  return form;
}

/** @type {(title: string, parts: Status[]) => HTMLElement[]} */
function section(title, parts) {
  const isOfPoints = title === "Signals and forces";
  const items = parts
    .slice(0, MAX_ITEMS)
    .map(({ name, terms }) =>
      el(
        "li",
        { "data-part": name },
        box(
          "row spread",
          el("b", { title: name }, short(name) + (isOfPoints ? busNote(splitPath(name)[0]) : "")),
          el("span", { class: "badge" }),
        ),
        el("code", { title: terms }, short(terms)),
        el("p", { class: "dim" }),
        ...(isOfPoints ? [forceForm(name)] : []),
      ),
    );
  const count = parts.length > MAX_ITEMS ? ` (${MAX_ITEMS} of ${parts.length})` : "";
  return parts.length ? [el("h3", {}, title + count), el("ul", { class: "items" }, ...items)] : [];
}

/** @type {(signals: Status[]) => Status[]} */
function forcedWithoutSignal(signals) {
  const driven = new Set(signals.map(({ name }) => name));
  const forced = [...devices.values()].flatMap(({ id, forced }) => forced.map((point) => `${id}.${point}`));
  return forced
    .filter((name) => !driven.has(name))
    .map((name) => ({ name, terms: "", state: "forced", failed: false, message: "" }));
}

/** @type {(parts: Status[]) => Status[]} a long list shows what has failed first */
const failedFirst = (parts) =>
  parts.length > MAX_ITEMS ? [...parts].sort((a, b) => Number(b.failed) - Number(a.failed)) : parts;

const refresh = throttled(400, async () => {
  /** @type {Record<string, Status[]>} */
  const { rules, steps, signals } = await get("scenario");
  const sections = Object.entries({
    Rules: failedFirst(rules),
    Steps: failedFirst(steps),
    "Signals and forces": [...forcedWithoutSignal(signals), ...signals],
  });
  const shown = sections.flatMap(([, parts]) => parts.slice(0, MAX_ITEMS));
  redraw(
    area,
    shown.map(({ name, terms }) => [name, terms]),
    () => sections.flatMap(([title, parts]) => section(title, parts)),
  );
  area.querySelectorAll("li").forEach((item, index) => {
    const { state, failed, message } = shown[index];
    const [head, , words] = item.children;
    item.dataset.state = state;
    item.classList.toggle("failed", failed);
    setText(head.children[1], failed && !["failed", "broken"].includes(state) ? "was broken" : state);
    setText(words, short(message));
  });
});

on("changed", () => isOpen("plant") && refresh());
