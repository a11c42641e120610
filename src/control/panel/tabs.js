// The panes that share one place on the screen.

import { savedValues, saveValues } from "./address-bar.js";
import { byId } from "./dom.js";
import { emit } from "./store.js";

const NAMES = ["registers", "plant", "faults", "verdict", "survey", "test-plan", "trial"];
/** @type {Record<string, number>} */
const ARROWS = { ArrowLeft: NAMES.length - 1, ArrowRight: 1 };
let current = "";

/** @type {(name: string) => boolean} */
export const isOpen = (name) => name === current;

/** @param {string} name */
function show(name) {
  current = name;
  for (const other of NAMES) {
    byId(other, HTMLElement).hidden = other !== name;
    byId(`tab-${other}`, HTMLElement).setAttribute("aria-selected", String(other === name));
  }
}

/** @param {string} name */
function open(name) {
  show(name);
  saveValues("tab", name);
  byId("panes", HTMLElement).scrollIntoView({ block: "nearest" });
  emit("changed", []);
}

/**
 * Opens a pane from elsewhere on the page, which on a phone may be screens away.
 * @param {string} name
 */
export function jumpTo(name) {
  open(name);
  byId("panes", HTMLElement).scrollIntoView({ block: "start" });
}

NAMES.forEach((name, index) => {
  const tab = byId(`tab-${name}`, HTMLButtonElement);
  tab.onclick = () => open(name);
  tab.onkeydown = ({ key }) => {
    if (!ARROWS[key]) return;
    const neighbour = NAMES[(index + ARROWS[key]) % NAMES.length];
    open(neighbour);
    byId(`tab-${neighbour}`, HTMLElement).focus();
  };
});
show(NAMES.find((name) => savedValues("tab").includes(name)) ?? NAMES[0]);
