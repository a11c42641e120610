// Keeps what the user has chosen to see in the page's address, so that a reload or a bookmark brings it back.

const settings = new URLSearchParams(location.hash.slice(1));

/** @type {(key: string) => string[]} */
export const savedValues = (key) => settings.getAll(key);

/** @type {(key: string, ...values: string[]) => void} */
export function saveValues(key, ...values) {
  settings.delete(key);
  for (const value of values) settings.append(key, value);
  history.replaceState(null, "", `#${settings}`);
}
