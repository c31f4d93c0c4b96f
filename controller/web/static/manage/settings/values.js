// The site file as plain data: comparing it, and merging two edits of it. A key is a list of steps.
// A step into a list is a position, or an `id` where the key must outlast a change of the list.

/** How the daemon gives a secret. Sending it back keeps the secret. */
export const MASK = "********";

/** On an entry of a list: the id or the position that it has in the file, so that its secrets follow it. */
export const WAS = Symbol("was");

/** Typed text that gives no value. It stands in the value's place, so that it is never lost. */
export class Unread {
  constructor(text, message) {
    Object.assign(this, { text, message });
  }

  toJSON() {
    return this.text;
  }
}

export const isTable = (value) => value?.constructor === Object;
export const at = (value, key) => key.reduce((inner, step) => inner?.[step], value);
export const startsWith = (key, start) => start.every((step, n) => String(step) === String(key[n]));
const namesIn = (...tables) => [...new Set(tables.flatMap((table) => Object.keys(table ?? {})))];
const mapped = (table, change) => Object.fromEntries(Object.entries(table).map(([name, value]) => [name, change(value)]));
const hasIds = (list) => Array.isArray(list) && list.every((entry) => typeof entry?.id === "string");

export function same(one, other) {
  const alike = (isTable(one) && isTable(other)) || (Array.isArray(one) && Array.isArray(other));
  return alike ? namesIn(one, other).every((name) => same(one[name], other[name])) : one === other;
}

/** A copy of the file's own data, in which each entry of a list knows where it came from. */
export function tracked(value) {
  if (isTable(value)) return mapped(value, tracked);
  if (!Array.isArray(value)) return value;
  return value.map((entry, n) => (isTable(entry) ? { ...tracked(entry), [WAS]: entry.id ?? n } : tracked(entry)));
}

/** A copy as the daemon takes it. */
function sendable(value) {
  if (isTable(value)) return { ...mapped(value, sendable), _was: value[WAS] };
  return Array.isArray(value) ? value.map(sendable) : value;
}

export function changedKeys(before, after, key = []) {
  if (same(before, after)) return [];
  const [one, other] = [before, after].map((value = {}) => (hasIds(value) ? Object.fromEntries(value.map((entry) => [entry.id, entry])) : value));
  const inner = isTable(one) && isTable(other) ? namesIn(one, other).flatMap((name) => changedKeys(one[name], other[name], [...key, name])) : [];
  return inner.length ? inner : [key];
}

/** The entries of `list` that have no twin in `others`. Each twin counts once. */
export function without(list, others) {
  const left = [...others];
  return list.filter((entry) => {
    const twin = left.findIndex((each) => same(each, entry));
    if (twin >= 0) left.splice(twin, 1);
    return twin < 0;
  });
}

/** RFC 7386. */
export const mergePatch = (before, after) =>
  Object.fromEntries(namesIn(before, after).filter((name) => !same(before[name], after[name])).map((name) =>
    [name, isTable(before[name]) && isTable(after[name]) ? mergePatch(before[name], after[name]) : sendable(after[name]) ?? null]));

/** Each [key, value] that is neither a table nor a list. */
export const leaves = (value, key = []) =>
  isTable(value) || Array.isArray(value)
    ? Object.entries(value).flatMap(([step, inner]) => leaves(inner, [...key, isTable(value) ? step : Number(step)]))
    : value === undefined ? [] : [[key, value]];

/** With positions for its ids. An id that is not listed gets the position after the last. */
export function positioned(site, key) {
  const steps = [];
  for (const step of key) {
    const list = at(site, steps);
    const position = Array.isArray(list) && typeof step === "string" ? list.findIndex((entry) => entry?.id === step) : null;
    steps.push(position === null ? step : position < 0 ? list.length : position);
  }
  return steps;
}

/**
 * Both edits of `base` in one. Where they disagree, `mine` stands, and `clashes` gains the key with
 * their value.
 */
export function merged(base, mine, theirs, clashes, key = []) {
  if (same(mine, base)) return tracked(theirs);
  if (same(theirs, base) || same(theirs, mine)) return mine;
  const inner = (step, pick) => merged(pick(base), pick(mine), pick(theirs), clashes, [...key, step]);
  if (isTable(mine) && isTable(theirs)) {
    const pairs = namesIn(mine, theirs).map((name) => [name, inner(name, (table) => table?.[name])]);
    return { ...Object.fromEntries(pairs.filter(([, value]) => value !== undefined)), [WAS]: theirs.id };
  }
  if (hasIds(mine ?? []) && hasIds(theirs ?? [])) {
    const ids = new Set([theirs ?? [], mine ?? []].flat().map(({ id }) => id));
    return [...ids].map((id) => inner(id, (list) => list?.find((entry) => entry.id === id))).filter(Boolean);
  }
  clashes.push({ key, theirs });
  // Positions in the old file must not pick another entry's secrets from the new one.
  if (Array.isArray(mine)) for (const entry of mine.filter(isTable)) delete entry[WAS];
  return mine;
}
