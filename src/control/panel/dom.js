// Builds the page. Strings always become text nodes, so nothing from a user's file can turn into markup.

/** @typedef {Node | string} Child */

/**
 * @template {Element} T
 * @param {T} node
 * @param {Record<string, string>} attributes
 * @param {Child[]} children
 * @returns {T}
 */
function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {Record<string, string>} attributes
 * @param {...Child} children
 */
export function el(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

/** @type {(tag: string, attributes: Record<string, string>, ...children: Child[]) => SVGElement} */
export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** @type {(classes: string, ...children: Child[]) => HTMLDivElement} */
export const box = (classes, ...children) => el("div", { class: classes }, ...children);

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} type
 * @returns {T}
 */
export function byId(id, type) {
  const node = document.getElementById(id);
  if (!(node instanceof type)) throw new Error(`the page has no #${id}`);
  return node;
}

/**
 * Leaves equal text alone, which keeps a selection and spares the layout.
 * @param {Element} node
 * @param {string} text
 */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** @type {(value: Value, unit?: string, digits?: number) => string} */
export function showValue(value, unit = "", digits = 17) {
  const isFraction = typeof value === "number" && !Number.isInteger(value);
  return `${isFraction ? Number(value.toPrecision(digits)) : value} ${value === "invalid" ? "" : unit}`.trim();
}

/**
 * What somebody typed as a number or a time. A decimal comma means the same as a point.
 * @type {(text: string) => string}
 */
export const normalizeNumber = (text) => text.trim().replace(",", ".").replace("−", "-");

/** @type {(text: string) => string} */
export const capitalized = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** @type {(count: number, noun: string) => string} */
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/** @type {(select: HTMLSelectElement, options: string[][]) => void} each is a label, a value and a tooltip */
export const setOptions = (select, options) =>
  select.replaceChildren(
    ...options.map(([label, value = label, title = ""]) => el("option", { value, title }, label)),
  );

/** @type {WeakMap<Element, string>} */
const drawn = new WeakMap();

/**
 * Builds a node's children anew only if their data has changed, so that focus and selection stay.
 * @type {(node: Element, data: unknown, build: () => Child[]) => void}
 */
export function redraw(node, data, build) {
  const json = JSON.stringify(data);
  if (drawn.get(node) !== json) node.replaceChildren(...build());
  drawn.set(node, json);
}

/** @type {(isProblem: boolean, title: string, ...lines: Child[]) => HTMLElement} */
export const item = (isProblem, title, ...lines) =>
  el(
    "li",
    {},
    el("b", { class: isProblem ? "problem" : "" }, `${isProblem ? "⚠ " : ""}${title}`),
    ...lines.map((line) => (typeof line === "string" ? el("p", {}, line) : line)),
  );

/** @type {(cure: string) => HTMLElement} a line for `item` */
export const cureLine = (cure) => el("p", { class: "cure" }, el("b", {}, "Cure: "), cure);

/** @type {(seconds: number) => string} */
export function showTime(seconds) {
  if (seconds < 120) return `${seconds.toFixed(1)} s`;
  const days = Math.floor(seconds / 86400);
  const rest = (seconds % 86400) * 1000;
  return `${days ? `${days} d ` : ""}${new Date(rest).toISOString().slice(11, 19)}`;
}
