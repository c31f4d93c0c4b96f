// What the daemon says about each key.

import { siteSchema } from "./draft.js";

export const isWritable = () => siteSchema().writable;

/** Its default, choices and so on. Steps that name an entry of a list are passed over. */
export function specOf(key) {
  let spec = { keys: siteSchema().tables };
  for (const step of key) if (typeof step === "string") spec = spec.keys?.[step] ?? {};
  return spec;
}

export const isLocked = (key) => !isWritable() || specOf(key).locked === true;

/** The options of a table's `source`. One that has no words here goes by its own name. */
export function sourceOptions(table, words) {
  const sources = new Set([...Object.keys(words), ...specOf([table, "source"]).choices]);
  return [...sources].map((source) => [source, words[source] ?? source]);
}
