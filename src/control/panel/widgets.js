// Lamps, readouts and controls, each tied to a point of one device.

import { change, deviceRoute, throttled } from "./api.js";
import { box, el, setText, showValue, normalizeNumber } from "./dom.js";
import { shorten } from "./shorten.js";
import { mapOf, unitOf, withAlias } from "./store.js";

const MAX_UNIT_LENGTH = 15;

/** Makes the widgets of one device, and keeps them up to date. */
export class Widgets {
  /**
   * @param {Device} device
   * @param {number} digits the significant digits that a fraction is shown with
   */
  constructor(device, digits, points = mapOf(device).points) {
    this.device = device;
    this.digits = digits;
    this.points = new Map(points.map((point) => [point.name, point]));
    /** @type {(() => void)[]} */
    this.updaters = [];
  }

  refresh() {
    for (const update of this.updaters) update();
  }

  /** @param {() => void} update */
  watch(update) {
    this.updaters.push(update);
    update();
  }

  /** @param {string} name */
  value(name) {
    return this.device.points[name];
  }

  /** @param {string} name */
  point(name) {
    const point = this.points.get(name);
    if (!point) throw new Error(`${this.device.model} has no point ${name}`);
    return point;
  }

  /** @param {string} name */
  unit(name) {
    return shorten(unitOf(this.device, this.point(name).unit), MAX_UNIT_LENGTH);
  }

  /**
   * Sets a point, or changes the forced value if it is forced.
   * @param {string} name
   * @param {Value} value
   */
  async set(name, value) {
    const route = deviceRoute(this.device.id);
    const body = { [name]: value };
    const isForced = this.device.forced.includes(name);
    const hasWorked = await (isForced
      ? change("POST", `${route}/force`, body)
      : change("PATCH", route, body));
    if (!hasWorked) this.refresh();
    return hasWorked;
  }

  /** @param {string} name */
  attributesOf(name) {
    return { "data-point": name, title: `${withAlias(this.device, name)}: ${this.point(name).description}` };
  }

  /**
   * @param {string} name
   * @param {string} [role] tells two controls of one point apart
   */
  controlAttributes(name, role = "") {
    return { ...this.attributesOf(name), "aria-label": `${this.device.id} ${name} ${role}`.trim() };
  }

  /**
   * @param {() => string} format
   * @param {Record<string, string>} [attributes]
   */
  text(format, attributes = {}) {
    const node = el("span", attributes);
    this.watch(() => setText(node, format()));
    return node;
  }

  /**
   * @param {string} name
   * @param {(value: Value) => string} [format]
   */
  readout(name, format = (value) => showValue(value, this.unit(name), this.digits)) {
    const node = el("b", this.attributesOf(name));
    this.watch(() => setText(node, format(this.value(name))));
    return node;
  }

  /**
   * @param {string} name
   * @param {string} label
   * @param {"green" | "yellow" | "red"} [colour]
   */
  lamp(name, label, colour = "green") {
    const state = el("span", { class: "state" });
    const node = el("span", { ...this.attributesOf(name), class: `lamp ${colour}` }, label, state);
    this.watch(() => {
      const value = this.value(name);
      const word = typeof value === "boolean" ? (value ? "on" : "off") : String(value);
      node.dataset.state = word;
      node.classList.toggle("lit", word !== "off");
      setText(state, word);
    });
    return node;
  }

  /**
   * @param {() => number} level from 0 to 1
   * @param {(() => number)[]} [limits] likewise
   */
  bar(level, limits = []) {
    const parts = [level, ...limits].map((position, index) => {
      const part = box(index ? "limit" : "fill");
      this.watch(() => part.style.setProperty("--at", `${100 * Math.min(1, Math.max(0, position()))}%`));
      return part;
    });
    return el("div", { class: "bar", "aria-hidden": "true" }, ...parts);
  }

  /**
   * @param {string} name
   * @param {string} [label]
   */
  toggle(name, label = "") {
    const input = el("input", { ...this.controlAttributes(name), type: "checkbox" });
    input.onchange = () => this.set(name, input.checked);
    this.watch(() => (input.checked = this.value(name) === true));
    return el("label", { class: "switch" }, input, label);
  }

  /**
   * A button that is pressed for as long as it is held.
   * @param {string} name
   * @param {string} label
   */
  pushButton(name, label) {
    const button = el("button", { ...this.controlAttributes(name), class: "push" }, label);
    let held = false;
    /** @param {boolean} pressed */
    const hold = (pressed) => {
      if (held === pressed) return;
      held = pressed;
      this.set(name, pressed);
    };
    button.onpointerdown = () => hold(true);
    button.onpointerup = button.onpointerleave = button.onpointercancel = button.onblur = () => hold(false);
    button.onkeydown = button.onkeyup = (event) => {
      if (event.key !== " " && event.key !== "Enter") return;
      event.preventDefault();
      hold(event.type === "keydown");
    };
    // Screen readers click without any pointer or key.
    button.onclick = (event) => {
      if (event.detail !== 0 || held) return;
      hold(true);
      hold(false);
    };
    this.watch(() => button.setAttribute("aria-pressed", String(this.value(name))));
    return button;
  }

  /** @param {string} name */
  dropDown(name) {
    const { choices } = this.point(name);
    const select = el(
      "select",
      this.controlAttributes(name),
      ...choices.map(({ value }) => el("option", {}, String(value))),
    );
    select.onchange = () => this.set(name, choices[select.selectedIndex].value);
    this.watch(() => {
      select.classList.toggle("forced", this.device.forced.includes(name));
      const index = choices.findIndex(({ value }) => value === this.value(name));
      if (select.selectedIndex !== index) select.selectedIndex = index;
    });
    return select;
  }

  /**
   * A text field, because browsers drop a decimal comma from a number field, or round what it holds.
   * @param {string} name
   */
  textField(name) {
    const { min, type } = this.point(name);
    const input = el("input", { ...this.controlAttributes(name), class: "entry", autocomplete: "off" });
    // A phone's decimal keyboard has no minus.
    if (min !== null && Number(min) >= 0) input.inputMode = "decimal";
    let isEditing = false;
    let hasUnsentText = false;
    const update = () => {
      const text = showValue(this.value(name), "", this.digits);
      input.classList.toggle("forced", this.device.forced.includes(name));
      if (isEditing || input.value === text) return;
      input.value = text;
      input.style.setProperty("--length", `${text.length}ch`);
      input.removeAttribute("aria-invalid");
    };
    const send = async () => {
      const sent = input.value;
      hasUnsentText = false;
      const hasWorked = await this.set(name, type === "string" ? sent : normalizeNumber(sent));
      input.setAttribute("aria-invalid", String(!hasWorked));
      isEditing = document.activeElement === input && (!hasWorked || hasUnsentText);
    };
    // A value that moves by itself would otherwise take the selection away before the first key.
    input.onfocus = () => (isEditing = true);
    input.oninput = () => (isEditing = hasUnsentText = true);
    const stopEditing = () => {
      isEditing = hasUnsentText = false;
      update();
    };
    // There is no `change` event for the text that the field had before, though the device may have moved on.
    input.onkeydown = ({ key, isComposing }) => {
      if (isComposing) return;
      if (key === "Enter") send();
      if (key === "Escape") stopEditing();
    };
    input.onblur = () => {
      if (hasUnsentText) send();
      stopEditing();
    };
    this.watch(update);
    return input;
  }

  /**
   * @param {string} name
   * @param {number} min
   * @param {number} max
   * @param {number} step
   */
  slider(name, min, max, step) {
    const input = el("input", { ...this.controlAttributes(name, "slider"), type: "range" });
    Object.assign(input, { min, max, step });
    let movedAt = -Infinity;
    const send = throttled(50, () => this.set(name, input.valueAsNumber));
    input.oninput = () => {
      movedAt = performance.now();
      send();
    };
    // Values from before the move are still on their way, and would pull the handle back.
    this.watch(() => {
      if (performance.now() - movedAt > 500) input.value = String(this.value(name));
    });
    return input;
  }

  /**
   * The widget that suits the point's type, with its unit.
   * @param {string} name
   * @param {boolean} isOperable
   */
  control(name, isOperable) {
    const { type, choices } = this.point(name);
    if (!isOperable) return type === "bool" ? this.lamp(name, "") : this.readout(name);
    if (type === "bool" && choices.length === 0) return this.toggle(name);
    const unit = this.text(() => this.unit(name), { class: "dim" });
    return box("with-unit", choices.length ? this.dropDown(name) : this.textField(name), unit);
  }
}
