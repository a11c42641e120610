// Shows what acts on a device besides its master.

import { counted, el, redraw } from "./dom.js";
import { run } from "./store.js";

/** @type {(node: HTMLElement, device: Device) => void} */
export function showBadges(node, device) {
  const faults = run.faults.filter((fault) =>
    fault.device ? fault.device === device.id : fault.bus === device.bus,
  );
  const kinds = Object.entries({
    fault: faults.map(({ kind }) => kind),
    signal: device.driven,
    force: device.forced,
  });
  const acting = kinds.filter(([, names]) => names.length > 0);
  redraw(node, acting, () =>
    acting.map(([kind, names]) =>
      el(
        "span",
        { class: `badge ${kind}`, title: `${counted(names.length, kind)}: ${names.slice(0, 12).join(", ")}` },
        kind,
      ),
    ),
  );
}
