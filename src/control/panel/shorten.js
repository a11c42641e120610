// Shortens long names for display.

/**
 * Leaves out the middle of a text that has more than `limit` characters.
 * @param {string} text
 * @param {number} limit
 * @param {number[]} [kept] positions in the middle that stay, with their neighbours
 */
export function shorten(text, limit, kept = []) {
  const characters = [...text];
  if (characters.length <= limit) return text;
  const half = Math.floor((limit - 1) / (kept.length ? 3 : 2));
  /** @param {number} index */
  const stays = (index) =>
    index < half || index >= characters.length - half || kept.some((at) => Math.abs(at - index) <= 3);
  return characters
    .map((character, index) => (stays(index) ? character : stays(index - 1) ? "…" : ""))
    .join("");
}

/**
 * Shortens names so that no two look the same: where they would, the place in which they differ stays.
 * @type {(names: string[], limit: number, kept?: number[]) => Map<string, string>}
 */
export function shortenApart(names, limit, kept = []) {
  /** @type {Map<string, string[]>} */
  const alike = new Map();
  for (const name of new Set(names)) {
    const label = shorten(name, limit, kept);
    alike.set(label, [...(alike.get(label) ?? []), name]);
  }
  return new Map(
    [...alike].flatMap(([label, group]) => {
      if (group.length === 1) return [[group[0], label]];
      const [first, ...others] = group.map((name) => [...name]).sort((a, b) => b.length - a.length);
      const difference = first.findIndex(
        (character, index) => !kept.includes(index) && others.some((other) => other[index] !== character),
      );
      if (difference < 0) return group.map((name) => [name, name]);
      return [...shortenApart(group, limit, [...kept, difference])];
    }),
  );
}
