// Keys and values in the words of their fields, for defaults, faults and lists of changes.

import { h } from "../dom.js";
import { capital, exact } from "../formats.js";
import { _ } from "../gettext.js";
import { badge } from "../widgets.js";
import { tableOr, valueAt } from "./draft.js";
import { optionsOf } from "./fields.js";
import { dotted, FIELDS, isEntryStep, sectionOf, SECTIONS } from "./outline.js";
import { specOf } from "./schema.js";
import { isTable, MASK, positioned, same, startsWith, Unread, without } from "./values.js";

const NOT_SET = _("Not set");

/** A figure for one period or one hour belongs to the field above it. */
function fieldOf(key) {
  const above = FIELDS.get(dotted(key.slice(0, -1)));
  return above?.codec ? above : FIELDS.get(dotted(key));
}

/** `values` is the table that holds the field. */
export function valueWords(field, value, values = {}) {
  if (value instanceof Unread) return value.text;
  if (value === MASK || field?.kind === "secret") return _("not shown");
  if (typeof value === "boolean") return value ? _("Yes") : _("No");
  const option = field?.options && optionsOf(field, values).find(([each]) => same(each, value));
  if (option) return option[1];
  if (isTable(value)) {
    const part = ([name, inner]) => {
      const own = field?.fields?.find((each) => each.name === name);
      return `${own?.title ?? (own?.label || name)}: ${valueWords(field?.fields ? own : field, inner, value)}`;
    };
    return Object.entries(value).filter(([, inner]) => inner !== undefined).map(part).join(" · ") || _("Yes");
  }
  if (Array.isArray(value)) return value.map((each) => valueWords(field, each, values)).join(value.some(isTable) ? "\n" : ", ");
  const figure = field?.codec?.write(value) ?? (typeof value === "number" ? exact(value) : value);
  return field?.unit ? `${figure}${field.unit === "°" ? "" : "\u00a0"}${field.unit}` : figure;
}

/** As in "Meters › main › Address". `here` is as for `sectionOf`. */
export function placeWords(key, here) {
  const parts = key.map((step, n) => {
    const field = FIELDS.get(dotted(key.slice(0, n + 1)));
    if (isEntryStep(key, n)) return typeof step === "string" ? step : valueAt([...key.slice(0, n + 1), "id"]) || `${field?.label ?? ""} ${step + 1}`;
    if (!field) return step;
    return field.title ?? ((n === key.length - 1 || !field.fields) && field.label);
  });
  return [SECTIONS[sectionOf(key, here)]?.title, ...parts].filter(Boolean).join(" › ") || _("Site file");
}

// The daemon names keys, and the reader knows their labels.

export const inWords = (sentence) =>
  sentence.replace(/\b[a-z]+(\.[\w-]+)+/g, (name) => (fieldOf(name.split(".")) ? _("“{label}”", { label: placeWords(name.split(".")) }) : name));

/** Keys become their labels, values their options' texts, and shares percentages. */
export function faultWords({ key, message, form_message: formMessage }) {
  const above = key.slice(0, -1);
  const [field, sibling] = [fieldOf(key), (name) => FIELDS.get(dotted([...above, name]))];
  const options = [field, sibling("source")].flatMap((each) => (each?.options ? optionsOf(each, tableOr(above)) : []));
  const quoted = (label, otherwise) => (label ? _("“{label}”", { label }) : otherwise);
  return capital(formMessage?.replace(/"([^"]+)"|\b[a-z]+(?:_[a-z]+)+\b|\b[01](?:[.,]\d+)?\b/g, (part, value) => {
    if (value) return quoted(options.find(([each]) => each === value)?.[1], part);
    if (part.includes("_")) return quoted(sibling(part)?.label, part);
    return field?.unit === "%" ? valueWords(field, Number(part.replace(",", "."))) : part;
  }) ?? message);
}

/** A key's value, or what holds without one. */
export function settingWords(key, value) {
  const place = positioned(valueAt([]), key);
  const field = fieldOf(key);
  const shown = value ?? specOf(place).default;
  return shown == null || shown.length === 0 ? field?.none ?? NOT_SET : valueWords(field, shown, valueAt(place.slice(0, -1)));
}

const isSwitch = ({ key, before, after }) => (before == null || after == null) && same(before ?? after, {}) && !isEntryStep(key, key.length - 1);
const areEntries = (value) => value == null || (Array.isArray(value) && value.every(isTable));

/** The lines of one change. The daemon gives a list without ids whole, so its entries are compared here. */
function changeLines(change, all) {
  const { key, before, after } = change;
  const line = (words, mark) => h("li", h("b", placeWords(key)), mark, h("p", words));
  const words = (value) => settingWords(key, value);
  const added = (value) => line(words(value), badge("good", _("Added")));
  const removed = (value) => line(h("del", words(value)), badge("bad", _("Removed")));
  const turned = (from, to) => line([h("del", words(from)), " → ", words(to)]);
  if (isSwitch(change)) return line(null, after ? badge("good", _("Turned on")) : badge("bad", _("Turned off")));
  if (same(before, after)) return line(null, badge("info", _("Replaced"))); // They differ in a secret.
  if (areEntries(before) && areEntries(after)) {
    const [gone, come] = [without(before ?? [], after ?? []), without(after ?? [], before ?? [])];
    if (gone.length === 1 && come.length === 1) return turned(gone, come);
    if (gone.length + come.length) return [gone.map(removed), come.map(added)];
  }
  // A default never held in a table that was off, and says nothing where it equals the value.
  const hasDefault = words(null) !== NOT_SET && words(before) !== words(after) && !all.some((each) => isSwitch(each) && startsWith(key, each.key));
  if (before == null && !hasDefault) return added(after);
  if (after == null && !hasDefault) return removed(before);
  return turned(before, after);
}

/** Changes are {key, before, after}. Tables that are turned on or off come first. `from` and `to` pick a part of the list. */
export function changeList(changes, from = 0, to = Infinity) {
  const ordered = [...changes].sort((one, other) => isSwitch(other) - isSwitch(one));
  return h("ul.plain.changes", ordered.slice(from, to).map((each) => changeLines(each, changes)));
}
