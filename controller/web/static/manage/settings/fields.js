// The kinds of field. A field is data: the key's `name` within its table, a `label`, a sentence of
// `help`, and any of these. Its default, and whether it is required or locked, come from the daemon.
//
//   unit         shown after the label
//   when(table)  whether it applies; one that ceases to is taken out of the draft
//   rare         it is folded away under "More options"
//   offers(take) draws values that the daemon has found, to pick from
//   wide         it takes a whole row
//   noDefault    the key's default does not hold for it
//   title        for a table: its name where a change or a fault is listed
//   blank        its value while it is empty, where the key must not be left out
//   example      shown while it is empty and has no default

import { DECIMAL, readNumber, twoReadings, writeNumber } from "../../numbers.js";
import { _ } from "../gettext.js";
import { Unread } from "./values.js";

const kind = (name, own) => (key, label, help, more) => ({ kind: name, name: key, label, help, ...own, ...more });

// A codec's `read` gives the value of a text that is not empty, or an Unread.

const TEXT = { read: (text) => text, write: String };

const NUMBER = {
  inputmode: "decimal",
  read(text) {
    const [number, readings] = [readNumber(text), twoReadings(text)];
    if (readings) return new Unread(text, _("This can be read in two ways. Write {decimal} or {whole}.", readings));
    return Number.isNaN(number) ? new Unread(text, _("Write a number such as {example}.", { example: writeNumber(1234.5) })) : number;
  },
  write: writeNumber,
};

/** A phone's number pad has no minus sign. */
const SIGNED = { ...NUMBER, inputmode: null };

/** Maps give coordinates with a point in every language, and none has thousands. */
const DEGREES = { ...SIGNED, read: (text) => NUMBER.read(text.replace(/[.,]/, DECIMAL)) };

const PERCENT = {
  ...NUMBER,
  read(text) {
    const number = readNumber(text.replace("%", ""));
    return number >= 0 && number <= 100 ? Number((number / 100).toFixed(12)) : new Unread(text, _("Write a percentage from 0 to 100."));
  },
  write: (share) => writeNumber(share * 100),
};

const ADDRESS = {
  read: (text) => (/^(\d+|0x[\da-f]+)$/i.test(text) ? Number(text) : new Unread(text, _("Write addresses such as 256 or 0x100, with commas between them."))),
  write: String,
};

const listOf = (codec, parting, joint) => ({
  read(text) {
    const values = text.split(parting).map((part) => part.trim()).filter(Boolean).map(codec.read);
    const unread = values.find((value) => value instanceof Unread);
    return unread ? new Unread(text, unread.message) : values;
  },
  write: (values) => [values].flat().map(codec.write).join(joint),
});

const SHARES = listOf(PERCENT, /;|,\s/, "; ");

/** Where the comma is no decimal mark, "5,21" may be one tax or two. */
const PERCENTS = {
  ...SHARES,
  read: (text) => (DECIMAL !== "," && /,\d/.test(text) ? new Unread(text, _("Put semicolons between the figures, and a point before decimals.")) : SHARES.read(text)),
};

export const text = kind("input", { codec: TEXT });
export const day = kind("input", { codec: TEXT, type: "date" });
export const number = kind("input", { codec: NUMBER });
export const signed = kind("input", { codec: SIGNED });
export const degrees = kind("input", { codec: DEGREES, unit: "°" });
export const percent = kind("input", { codec: PERCENT, unit: "%" });
export const texts = kind("input", { codec: listOf(TEXT, ",", ", ") });
export const percents = kind("input", { codec: PERCENTS, unit: "%" });
export const addresses = kind("input", { codec: listOf(ADDRESS, /[,;\s]/, ", ") });
export const secret = kind("secret", { codec: TEXT });
export const toggle = kind("toggle");

/**
 * `options` are [value, text], or a function of the table that gives them. `none` is the text for
 * leaving the key out. A choice that is more than its key's value has `get(table)` and
 * `set(table, value)`, and one that is no key at all is `virtual`.
 */
export const choice = kind("choice");

/** Any number of its `options`. */
export const checks = kind("checks");

/** One figure, or one for each of `periods(value)`. With `single`, one figure stays one. */
export const byPeriod = kind("byPeriod", { codec: NUMBER });

/** One figure, or figures that each hold from an hour of the day. */
export const byHour = kind("byHour", { codec: NUMBER });

/** A table of `fields`. One with a label is optional, and is turned on by a box. */
export const table = kind("table");

/** Entries of `fields`, or values of the field `each`. `add` is the button's text, and `fresh()` a new entry. */
export const list = kind("list", { fresh: () => ({}) });

/** What was typed. The field's own unit may follow a figure, as in "63A". */
export function readField({ codec, unit, blank }, typed) {
  const text = typed.trim();
  if (!text) return blank;
  const hasUnit = unit && text.toLowerCase().endsWith(unit.toLowerCase());
  const value = codec.read(hasUnit ? text.slice(0, -unit.length).trim() : text);
  return value instanceof Unread ? new Unread(text, value.message) : value;
}

export const applies = (field, values) => field.when?.(values) ?? true;
export const optionsOf = ({ options }, values) => (typeof options === "function" ? options(values) : options);
export const titleOf = ({ label, unit }) => (unit ? `${label} (${unit})` : label);

/** Each field with its key, less the positions in lists, as in "circuit.meter.host". */
export const flattened = (fields, above = []) =>
  fields.filter((field) => !field.virtual).flatMap((field) => {
    const key = [...above, field.name];
    return [[key.join("."), field], ...flattened(field.fields ?? [], key)];
  });

// What a choice takes out of a table is remembered, so that trying another option loses nothing.
const aside = new WeakMap();

export function putAside(values, field) {
  if (values[field.name] !== undefined) aside.set(values, (aside.get(values) ?? new Map()).set(field, values[field.name]));
  delete values[field.name];
}

export function takeBack(values, field) {
  const value = aside.get(values)?.get(field);
  aside.get(values)?.delete(field);
  return value;
}

export const isAside = (values, field) => aside.get(values)?.has(field) ?? false;
